"""Refusals. A command exits with 2 on each; the API gives each its own status."""

from preictal.errors import InputError


class NotFoundError(InputError):
    pass


class ForbiddenError(InputError):
    pass


class ConflictError(InputError):
    """The request is well formed, and the present state does not allow it."""


class TooLargeError(InputError):
    pass


class RateLimitError(InputError):
    pass
