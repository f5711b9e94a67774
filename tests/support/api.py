"""Calling the HTTP API as a signed-in user."""

import json
from dataclasses import dataclass
from typing import Any

import urllib3

from functions.operations.users import NewUser, add_user
from tests.support.enrolment import OPERATOR
from tests.support.stack import unique

PASSWORD = "correct horse battery staple"


@dataclass(frozen=True)
class ApiResponse:
    status: int
    body: Any
    headers: Any


@dataclass(frozen=True)
class ApiClient:
    """Calls the HTTP API with one user's token, or with none."""

    url: str
    token: str | None = None
    id: str | None = None
    email: str | None = None

    def call(self, method, path, body=None):
        """Send a request. `body` is sent as JSON, or unchanged if it is bytes."""
        headers = {"Content-Type": "application/json"}
        if self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        content = body if body is None or isinstance(body, bytes) else json.dumps(body)
        response = urllib3.request(
            method, f"{self.url}/v1{path}", body=content, headers=headers, retries=False, timeout=120
        )
        return ApiResponse(response.status, response.json(), response.headers)

    def ok(self, method, path, body=None):
        """Send a request that must succeed, and return the response's body."""
        response = self.call(method, path, body)
        assert response.status == 200, (method, path, response.body)
        return response.body


def sign_up(cloud, role, *patients, name="Sam Example"):
    """Invite a user, and take them through their first sign-in. Their password is then `PASSWORD`."""
    email, client = f"{unique(role)}@example.org", cloud.settings.user_pool_client
    invitation = add_user(cloud, OPERATOR, NewUser(email=email, name=name, role=role, patients=patients))
    challenge = cloud.cognito.initiate_auth(
        ClientId=client,
        AuthFlow="USER_PASSWORD_AUTH",
        AuthParameters={"USERNAME": email, "PASSWORD": invitation.temporary_password},
    )
    tokens = cloud.cognito.respond_to_auth_challenge(
        ClientId=client,
        ChallengeName=challenge["ChallengeName"],
        Session=challenge["Session"],
        ChallengeResponses={"USERNAME": email, "NEW_PASSWORD": PASSWORD},
    )["AuthenticationResult"]
    return ApiClient(cloud.settings.public_url, tokens["AccessToken"], invitation.user.id, email)
