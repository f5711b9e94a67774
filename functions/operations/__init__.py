"""What people can do with a deployed stack, shared by the command line and the HTTP API.

An operation takes the `Cloud`, the `Actor` who asks, any ids and perhaps a request model. It checks the
actor's access and returns a view. `functions.web.api.routes` gives operations their routes. Their names,
modules and docstrings become the operation ids, tags and descriptions of the OpenAPI document, and the
classes become its schemas, so the names are public and the docstrings address a user of the API.

`dead_letters` has no routes. The import of past recordings is not here: it is `infra.history_import`.
"""
