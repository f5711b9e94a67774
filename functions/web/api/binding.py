"""Serve an operation as a Powertools route, using its type hints for validation and for OpenAPI."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from aws_lambda_powertools.event_handler import APIGatewayHttpResolver
from aws_lambda_powertools.event_handler.openapi.params import Body, Path, Query

from functions.access import Role

PREFIX = "/v1"

_PATH_TYPES = {
    str: Annotated[str, Path(pattern=r"^[A-Za-z0-9_-]{1,64}$")],
    int: Annotated[int, Path(ge=0, lt=2**31)],
}


@dataclass(frozen=True)
class Route:
    """One route of the API.

    The operation itself enforces access. `roles` only documents it, and a test checks that the two agree.
    """

    method: Literal["GET", "POST", "PUT", "PATCH", "DELETE"]
    path: str
    operation: Callable[..., object]
    roles: tuple[Role, ...]


def bind(app: APIGatewayHttpResolver, route: Route) -> None:
    """Add a route to the app.

    The operation's first two parameters are `cloud` and `actor`. Each other one comes from the path if the
    path names it, and otherwise from the query (GET) or the body.
    """

    def serve(**arguments: Any) -> object:
        return route.operation(app.context["cloud"], app.context["actor"], **arguments)

    signature = inspect.signature(route.operation, eval_str=True)
    parameters = [_annotate_source(parameter, route) for parameter in list(signature.parameters.values())[2:]]
    vars(serve)["__signature__"] = signature.replace(parameters=parameters)
    serve.__name__ = name = route.operation.__name__
    app.route(
        PREFIX + route.path,
        route.method,
        operation_id=name,
        summary=name.replace("_", " ").capitalize(),
        description=f"{inspect.getdoc(route.operation) or ''}\n\nRoles: {', '.join(route.roles)}.".strip(),
        tags=[route.operation.__module__.rpartition(".")[2]],
    )(serve)


def _annotate_source(parameter: inspect.Parameter, route: Route) -> inspect.Parameter:
    if f"<{parameter.name}>" in route.path:
        kind = parameter.annotation
        return parameter.replace(annotation=_PATH_TYPES.get(kind) or Annotated[kind, Path()])
    model = parameter.annotation
    if route.method == "GET":
        return parameter.replace(annotation=Annotated[model, Query()])
    required = any(field.is_required() for field in model.model_fields.values())
    return parameter.replace(
        annotation=Annotated[model, Body()], default=parameter.empty if required else model()
    )
