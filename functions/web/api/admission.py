"""What a request must pass before it is routed: a known user, a modest size and a modest rate."""

from aws_lambda_powertools.utilities.data_classes import APIGatewayProxyEventV2

from functions.access import Actor
from functions.aws.table import Key, Table
from functions.errors import ForbiddenError, RateLimitError, TooLargeError
from functions.store.users import actor_of

MAX_BODY_BYTES = 64 * 1024
REQUESTS_PER_MINUTE = 600


def admit(table: Table, event: APIGatewayProxyEventV2, now_s: float) -> Actor:
    """API Gateway has verified the token, and its subject is all that is taken from it."""
    user_id = event.request_context.authorizer.jwt_claim.get("sub")
    if not user_id or (actor := actor_of(table, user_id)) is None:
        raise ForbiddenError("This account has no access. Ask an operator to add it.")
    if len((event.body or "").encode()) > MAX_BODY_BYTES:
        raise TooLargeError(f"The request's body is over the limit of {MAX_BODY_BYTES} bytes.")
    if table.count_up(Key(f"rate#{actor.id}", str(int(now_s // 60))), now_s + 3600) > REQUESTS_PER_MINUTE:
        raise RateLimitError(f"The limit is {REQUESTS_PER_MINUTE} requests a minute. Wait, then try again.")
    return actor
