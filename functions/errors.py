"""Errors for refused requests. A command exits with 2 on each, and the API maps each to an HTTP status."""

from preictal.errors import InputError


class NotFoundError(InputError):
    """The request names something that does not exist."""


class ForbiddenError(InputError):
    """The actor lacks the role, or has no access to the patient."""


class ConflictError(InputError):
    """The request is well formed, but the current state does not allow it."""


class TooLargeError(InputError):
    """The request or its response exceeds a size limit."""


class RateLimitError(InputError):
    """The user has sent too many requests."""
