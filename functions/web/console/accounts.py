"""The console's calls to Cognito. None of them needs an IAM permission."""

from contextlib import suppress
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict, Field

from functions.aws.cloud import Cloud
from functions.errors import ConflictError, ForbiddenError
from preictal.errors import InputError

if TYPE_CHECKING:
    from mypy_boto3_cognito_idp.type_defs import AuthenticationResultTypeTypeDef as Tokens

MIN_PASSWORD_LENGTH = 12
"""The same as in the user pool's password policy."""


class SignInRequest(BaseModel):
    """The body of a sign-in. `new_password` replaces a temporary `password`."""

    model_config = ConfigDict(extra="forbid")

    email: str = Field(min_length=1, max_length=128)
    password: str = Field(min_length=1, max_length=256)
    new_password: str | None = Field(None, max_length=256)


def sign_in(cloud: Cloud, credentials: SignInRequest) -> "Tokens | None":
    """Return the user's tokens, or None if the password is temporary and no new one was given.

    Each call starts a new authentication, so no Cognito challenge is kept that could expire.
    """
    errors, email = cloud.cognito.exceptions, credentials.email.strip().lower()
    try:
        response = cloud.cognito.initiate_auth(
            ClientId=cloud.settings.user_pool_client,
            AuthFlow="USER_PASSWORD_AUTH",
            AuthParameters={"USERNAME": email, "PASSWORD": credentials.password},
        )
    except (
        errors.NotAuthorizedException,
        errors.UserNotFoundException,
        errors.InvalidParameterException,
        errors.PasswordResetRequiredException,
    ):
        raise ForbiddenError(
            "That email address and password do not work. After several tries, wait a few minutes. "
            "An operator can give you a new password."
        ) from None
    if (challenge := response.get("ChallengeName")) is None:
        return response["AuthenticationResult"]
    if challenge != "NEW_PASSWORD_REQUIRED":
        raise ConflictError(f"This account needs {challenge}, which the console lacks. Tell an operator.")
    if credentials.new_password is None:
        return None
    if (
        len(credentials.new_password) < MIN_PASSWORD_LENGTH
        or credentials.new_password == credentials.password
    ):
        raise InputError(f"Choose a password of your own, with at least {MIN_PASSWORD_LENGTH} characters.")
    return _set_password(cloud, email, response["Session"], credentials.new_password)


def refresh(cloud: Cloud, refresh_token: str) -> "Tokens | None":
    """Return new tokens, or None if the session has ended."""
    errors = cloud.cognito.exceptions
    try:
        return cloud.cognito.initiate_auth(
            ClientId=cloud.settings.user_pool_client,
            AuthFlow="REFRESH_TOKEN_AUTH",
            AuthParameters={"REFRESH_TOKEN": refresh_token},
        )["AuthenticationResult"]
    except (errors.NotAuthorizedException, errors.UserNotFoundException, errors.InvalidParameterException):
        return None


def revoke(cloud: Cloud, refresh_token: str) -> None:
    """Revoke a refresh token. One that is already invalid is ignored."""
    errors = cloud.cognito.exceptions
    with suppress(
        errors.UnsupportedTokenTypeException, errors.UnauthorizedException, errors.InvalidParameterException
    ):
        cloud.cognito.revoke_token(ClientId=cloud.settings.user_pool_client, Token=refresh_token)


def _set_password(cloud: Cloud, email: str, session: str, password: str) -> "Tokens":
    errors = cloud.cognito.exceptions
    try:
        return cloud.cognito.respond_to_auth_challenge(
            ClientId=cloud.settings.user_pool_client,
            ChallengeName="NEW_PASSWORD_REQUIRED",
            Session=session,
            ChallengeResponses={"USERNAME": email, "NEW_PASSWORD": password},
        )["AuthenticationResult"]
    except (errors.InvalidPasswordException, errors.InvalidParameterException):
        raise InputError("That password was refused. Choose another, with no space at either end.") from None
