import json
from types import SimpleNamespace

import boto3
import pytest
from botocore.stub import Stubber

from functions.aws.telemetry import logger
from functions.web.console import sessions

HOST = "abc.execute-api.example.test"
TOKENS = {"AuthenticationResult": {"AccessToken": "access", "RefreshToken": "refresh", "ExpiresIn": 3600}}
CHALLENGE = {"ChallengeName": "NEW_PASSWORD_REQUIRED", "Session": "s" * 20}
CREDENTIALS = {"email": "sam@example.org", "password": "a temporary one"}
COOKIES = ["other=1", "preictal-session=refresh"]


@pytest.fixture(scope="module")
def client():
    return boto3.client("cognito-idp")


@pytest.fixture
def cognito(client):
    """Stub the responses of real Cognito that the local stack lacks. An unexpected call fails."""
    with Stubber(client) as stubber:
        yield stubber
        stubber.assert_no_pending_responses()


@pytest.fixture
def post(client, cognito):
    settings = SimpleNamespace(public_url=f"https://{HOST}", user_pool_client="client")

    def send(step, body=None, origin=f"https://{HOST}", cookies=()):
        event = {
            "rawPath": f"/console/session/{step}",
            "headers": {"host": HOST} | ({"origin": origin} if origin else {}),
            "cookies": list(cookies),
            "body": body if isinstance(body, str) else json.dumps(body),
        }
        return sessions.handle_request(SimpleNamespace(cognito=client, settings=settings), event)

    return send


def test_the_refresh_token_goes_only_into_a_secure_cookie(post, cognito):
    cognito.add_response("initiate_auth", TOKENS)
    response = post("sign-in", CREDENTIALS)
    assert json.loads(response["body"]) == {"v": 1, "access_token": "access", "expires_in_s": 3600}
    assert response["headers"]["Cache-Control"] == "no-store"
    assert response["cookies"] == [
        "preictal-session=refresh; Path=/console/session; Max-Age=2592000; HttpOnly; SameSite=Strict; Secure"
    ]


@pytest.mark.parametrize("step", ["sign-in", "refresh", "sign-out"])
@pytest.mark.parametrize("origin", [None, "null", f"http://{HOST}", f"https://{HOST}.example.org"])
def test_a_post_from_any_other_page_is_refused_before_cognito_is_asked(post, step, origin):
    response = post(step, CREDENTIALS, origin, COOKIES)
    assert response["statusCode"] == 403
    assert "cookies" not in response


@pytest.mark.parametrize(
    "body", ["", "{", "[]", {"email": "sam@example.org"}, CREDENTIALS | {"password": "x" * 257}]
)
def test_malformed_credentials_are_refused_without_being_repeated(post, body):
    response = post("sign-in", body)
    assert (response["statusCode"], json.loads(response["body"])["message"]) == (
        400,
        "Give an email address and a password.",
    )


def test_an_unknown_address_is_refused_just_as_a_wrong_password_is(post, cognito):
    cognito.add_client_error("initiate_auth", "UserNotFoundException")
    cognito.add_client_error("initiate_auth", "NotAuthorizedException")
    unknown, wrong = post("sign-in", CREDENTIALS), post("sign-in", CREDENTIALS)
    assert unknown == wrong
    assert wrong["statusCode"] == 403


@pytest.mark.parametrize("chosen", ["elevenchars", CREDENTIALS["password"]])
def test_a_new_password_must_be_long_enough_and_new(post, cognito, chosen):
    cognito.add_response("initiate_auth", CHALLENGE)
    response = post("sign-in", CREDENTIALS | {"new_password": chosen})
    assert response["statusCode"] == 400
    assert "at least 12 characters" in response["body"]


def test_a_challenge_that_the_console_lacks_is_named(post, cognito):
    cognito.add_response("initiate_auth", CHALLENGE | {"ChallengeName": "SOFTWARE_TOKEN_MFA"})
    assert "SOFTWARE_TOKEN_MFA" in post("sign-in", CREDENTIALS)["body"]


@pytest.mark.parametrize(("step", "operation"), [("refresh", "initiate_auth"), ("sign-out", "revoke_token")])
def test_an_outage_of_cognito_does_not_sign_the_user_out_and_its_text_is_not_logged(
    post, cognito, monkeypatch, step, operation
):
    logged = []
    monkeypatch.setattr(logger, "error", lambda *arguments, **fields: logged.append((arguments, fields)))
    cognito.add_client_error(operation, "TooManyRequestsException", "Slow down, sam@example.org")
    response = post(step, cookies=COOKIES)
    assert response["statusCode"] == 503
    assert "cookies" not in response
    assert "TooManyRequestsException" in str(logged)
    assert "sam@" not in str(logged)


def test_signing_out_revokes_the_cookies_token_and_drops_the_cookie(post, cognito):
    cognito.add_response("revoke_token", {}, {"ClientId": "client", "Token": "refresh"})
    [cookie] = post("sign-out", cookies=COOKIES)["cookies"]
    assert cookie.startswith("preictal-session=; Path=/console/session; Max-Age=0;")
