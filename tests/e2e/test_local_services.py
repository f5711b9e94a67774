"""The local stack does what the product relies on AWS to do, and refuses what AWS would refuse."""

import io
import json
import socket
import ssl
import threading
import time
import urllib.error
import urllib.request
import zipfile
from base64 import b64decode
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil
import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from infra.deployment import broker_of
from preictal.wire import topics
from tests.support.device_client import NOT_AUTHORIZED, DeviceClient
from tests.support.stack import Stack, unique, wait_for

PROBE = """
import boto3, json, os

def handler(event, context):
    print("probe got", json.dumps(event))
    if "call" not in event:
        return {"statusCode": 200, "body": json.dumps(event)}
    try:
        getattr(boto3.client("s3"), event["call"])(Bucket=os.environ["PREICTAL_BUCKET"], Key=event["key"])
    except Exception as error:
        return error.response["Error"]["Code"]
    return "done"
"""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """A stack of its own, in which probes stand in for some handlers and report what they are given."""
    with Stack(tmp_path_factory.mktemp("services")) as stack:
        functions = stack.cloud.client("lambda")
        for name in ("api", "console", "links", "ingest", "watch"):
            code = io.BytesIO()
            with zipfile.ZipFile(code, "w") as archive:
                for package in ("functions", "functions/handlers"):
                    archive.writestr(f"{package}/__init__.py", "")
                archive.writestr(f"functions/handlers/{name}.py", PROBE)
            functions.update_function_code(FunctionName=stack.functions[name], ZipFile=code.getvalue())
        yield stack


@pytest.fixture(scope="module")
def thing(stack, tmp_path_factory):
    """The arguments for a DeviceClient, for an IoT thing that has the template's device policy."""
    cloud, folder, name = stack.cloud, tmp_path_factory.mktemp("thing"), unique("thing")
    made = cloud.iot.create_keys_and_certificate(setAsActive=True)
    cloud.iot.create_thing(thingName=name)
    cloud.iot.attach_thing_principal(thingName=name, principal=made["certificateArn"])
    cloud.iot.attach_policy(policyName=cloud.settings.device_policy, target=made["certificateArn"])
    broker = broker_of(cloud)
    files = {"certificate": made["certificatePem"], "key": made["keyPair"]["PrivateKey"], "ca": broker.ca_pem}
    for kind, pem in files.items():
        (folder / kind).write_text(pem)
    place = {"device": name, "namespace": cloud.settings.namespace, "host": broker.host, "port": broker.port}
    return place | {kind: folder / kind for kind in files}


def fetch(url, **options):
    try:
        with urllib.request.urlopen(urllib.request.Request(url, **options), timeout=120) as response:
            return response.status, response.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read()


def receive(cloud, url):
    return cloud.sqs.receive_message(QueueUrl=url).get("Messages")


def test_every_listener_is_on_loopback(stack):
    address = stack.emulator.address
    [server] = [
        process
        for process in psutil.Process().children(recursive=True)
        if process.status() != psutil.STATUS_ZOMBIE
        and process.cmdline()[1:] == ["-P", "-m", "infra.local.server", str(stack.emulator.folder)]
    ]
    listening = {tuple(link.laddr) for link in server.net_connections() if link.status == psutil.CONN_LISTEN}
    assert listening == {
        ("127.0.0.1", port) for port in (address.aws_port, address.mqtt_port, address.web_port)
    }


def test_the_broker_refuses_a_client_without_a_certificate(stack):
    broker = broker_of(stack.cloud)
    context = ssl.create_default_context(cadata=broker.ca_pem)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    connect_packet = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01x"
    with (
        socket.create_connection((broker.host, broker.port), timeout=60) as plain,
        context.wrap_socket(plain, server_hostname=broker.host) as secure,
    ):
        try:
            secure.sendall(connect_packet)
            answer = secure.recv(4)
        except (ssl.SSLError, ConnectionError):
            answer = b""
    assert answer == b""


def test_a_rule_queues_the_payload_with_the_identity_that_the_broker_verified(stack, thing):
    der = ssl.PEM_cert_to_DER_cert(thing["certificate"].read_text())
    with stack.paused("live"), DeviceClient(**thing) as device:
        device.send("live", b"\x00\xff not JSON")
        [message] = wait_for(lambda: receive(stack.cloud, stack.cloud.settings.queues["live"]))
    envelope = json.loads(message["Body"])
    assert b64decode(envelope.pop("payload")) == b"\x00\xff not JSON"
    assert envelope.pop("received_ms") == pytest.approx(time.time() * 1000, abs=300_000)
    assert envelope == {"lane": "live", "device": thing["device"], "certificate": sha256(der).hexdigest()}


def test_the_device_policy_is_enforced(thing):
    with pytest.raises(ConnectionRefusedError), DeviceClient(**thing | {"device": "another"}):
        pass
    with DeviceClient(**thing) as device:
        assert device.publish(topics.uplink(device.namespace, "another", "alarms"), b"{}") == NOT_AUTHORIZED
        assert device.publish(f"$aws/things/{device.device}/shadow/update", b"{}") == NOT_AUTHORIZED
        assert device.subscribe(topics.downlink(device.namespace, "another")) == NOT_AUTHORIZED
        assert device.subscribe("$aws/things/another/shadow/get/accepted") == NOT_AUTHORIZED


def test_a_device_receives_its_downlink_and_its_shadow(stack, thing):
    shadow = f"$aws/things/{thing['device']}/shadow"
    with DeviceClient(**thing) as device:
        for topic in (None, f"{shadow}/get/accepted", f"{shadow}/update/documents"):
            assert device.subscribe(topic) == 1
        stack.cloud.iot_data.publish(topic=topics.downlink(device.namespace, device.device), payload=b"hello")
        assert wait_for(device.received) == [b"hello"]
        stack.cloud.iot_data.update_thing_shadow(
            thingName=device.device, payload=b'{"state": {"desired": {"active_model": 3}}}'
        )
        [update] = wait_for(lambda: device.received(f"{shadow}/update/documents"))
        assert json.loads(update)["current"]["state"]["desired"] == {"active_model": 3}
        device.publish(f"{shadow}/get", b"{}")
        [answer] = wait_for(lambda: device.received(f"{shadow}/get/accepted"))
        assert json.loads(answer)["state"]["desired"] == {"active_model": 3}


def test_a_function_may_do_what_its_role_allows_and_no_more(stack):
    assert stack.invoke("ingest", {"call": "put_object", "key": "features/a"}) == "done"
    assert stack.invoke("ingest", {"call": "put_object", "key": "models/a"}) == "AccessDenied"
    assert stack.invoke("ingest", {"call": "get_object", "key": "features/a"}) == "AccessDenied"


def test_a_delayed_message_reaches_its_function_after_the_delay(stack):
    body, sent_s = unique("delayed"), time.monotonic()
    stack.cloud.sqs.send_message(
        QueueUrl=stack.cloud.settings.queues["features"], MessageBody=body, DelaySeconds=2
    )
    wait_for(lambda: body in stack.logs())
    assert time.monotonic() - sent_s >= 2
    stack.drain("features")


def test_a_message_that_keeps_failing_moves_to_the_dead_letters(stack):
    sqs, url = stack.cloud.sqs, stack.cloud.settings.queues["training"]
    sqs.send_message(QueueUrl=url, MessageBody="poison")
    wait_for(lambda: not sqs.receive_message(QueueUrl=url, VisibilityTimeout=0).get("Messages"), every=0)
    [message] = receive(stack.cloud, stack.cloud.settings.queues["dead_letters"])
    assert message["Body"] == "poison"


def test_presigned_urls_put_and_get_and_old_versions_are_kept(stack):
    s3, place = stack.cloud.s3, {"Bucket": stack.cloud.settings.bucket, "Key": unique("clips/a")}
    for content in (b"first", b"second"):
        assert fetch(s3.generate_presigned_url("put_object", place), method="PUT", data=content)[0] == 200
    assert fetch(s3.generate_presigned_url("get_object", place)) == (200, b"second")
    assert fetch(s3.generate_presigned_url("get_object", place).partition("?")[0])[0] == 403
    assert len(s3.list_object_versions(Bucket=place["Bucket"], Prefix=place["Key"])["Versions"]) == 2


def test_kms_signatures_verify_with_its_public_key_and_macs_follow_the_message(stack):
    kms, settings = stack.cloud.kms, stack.cloud.settings
    public = serialization.load_der_public_key(kms.get_public_key(KeyId=settings.signing_key)["PublicKey"])
    for kind, message in ("RAW", b"model"), ("DIGEST", sha256(b"model").digest()):
        signed = kms.sign(
            KeyId=settings.signing_key, Message=message, MessageType=kind, SigningAlgorithm="ECDSA_SHA_256"
        )
        public.verify(signed["Signature"], b"model", ec.ECDSA(hashes.SHA256()))
    first, again, other = (
        kms.generate_mac(KeyId=settings.link_key, Message=message, MacAlgorithm="HMAC_SHA_256")["Mac"]
        for message in (b"a", b"a", b"b")
    )
    assert first == again != other


def test_an_inbox_receives_only_its_own_topic(stack):
    sns = stack.cloud.sns
    subscribed, other = (sns.create_topic(Name=unique("topic"))["TopicArn"] for _ in range(2))
    inbox = stack.inbox(subscribed)
    sns.publish(TopicArn=other, Message="elsewhere")
    sns.publish(TopicArn=subscribed, Subject="Warning", Message="Zoë: soon")
    [message] = wait_for(inbox.messages)
    assert (message.topic, message.subject, message.text) == (subscribed, "Warning", "Zoë: soon")


def test_an_http_subscriber_is_pending_until_it_confirms_and_a_failed_delivery_is_redriven(stack):
    posts = []

    class Subscriber(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if posts[-1]["Message"] == "missed" else 200)
            self.end_headers()

    def listed():
        [subscription] = sns.list_subscriptions_by_topic(TopicArn=topic)["Subscriptions"]
        return subscription["SubscriptionArn"]

    sns = stack.cloud.sns
    topic = sns.create_topic(Name=unique("topic"))["TopicArn"]
    dead_letters = stack.inbox(topic)
    sns.unsubscribe(SubscriptionArn=listed())
    with HTTPServer(("127.0.0.1", 0), Subscriber) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        sns.subscribe(
            TopicArn=topic,
            Protocol="http",
            Endpoint=f"http://127.0.0.1:{server.server_port}/",
            Attributes={"RedrivePolicy": json.dumps({"deadLetterTargetArn": dead_letters.arn})},
        )
        wait_for(lambda: posts)
        assert listed() == "PendingConfirmation"
        sns.publish(TopicArn=topic, Message="too soon")
        sns.confirm_subscription(TopicArn=topic, Token=posts[0]["Token"])
        assert listed().startswith(topic)
        for text in ("heard", "missed"):
            sns.publish(TopicArn=topic, Message=text)
        wait_for(lambda: len(posts) == 3)
        assert [message.text for message in wait_for(dead_letters.messages)] == ["missed"]
        server.shutdown()
    assert sorted(post["Message"] for post in posts[1:]) == ["heard", "missed"]


def test_texts_and_emails_are_written_to_a_log(stack):
    sns = stack.cloud.sns
    topic = sns.create_topic(Name=unique("topic"))["TopicArn"]
    sns.subscribe(TopicArn=topic, Protocol="sms", Endpoint="+15555550100")
    forms = json.dumps({"default": "The long form", "sms": "Zoë: soon"})
    sns.publish(TopicArn=topic, Message=forms, MessageStructure="json")
    assert "sms to +15555550100\nZoë: soon\n" in (stack.emulator.folder / "messages.log").read_text("utf-8")


@pytest.mark.parametrize(
    ("path", "route"),
    [("/", "$default"), ("/login", "$default"), ("/health", "$default"), ("/a/token", "ANY /a/{token}")],
)
def test_the_public_url_reaches_the_http_api_at_its_root(stack, path, route):
    status, body = fetch(f"{stack.cloud.settings.public_url}{path}?x=1")
    event = json.loads(body)
    assert (status, event["routeKey"], event["rawPath"], event["rawQueryString"]) == (200, route, path, "x=1")


def test_the_api_admits_a_signed_in_user_and_no_one_else(stack):
    cognito, settings = stack.cloud.cognito, stack.cloud.settings
    user = {"UserPoolId": settings.user_pool, "Username": "carer@example.org"}
    made = cognito.admin_create_user(**user, MessageAction="SUPPRESS")["User"]
    cognito.admin_set_user_password(**user, Password="a long enough phrase", Permanent=True)

    def sign_in(password):
        return cognito.initiate_auth(
            ClientId=settings.user_pool_client,
            AuthFlow="USER_PASSWORD_AUTH",
            AuthParameters={"USERNAME": user["Username"], "PASSWORD": password},
        )["AuthenticationResult"]

    with pytest.raises(cognito.exceptions.NotAuthorizedException):
        sign_in("not the right phrase")
    url = f"{settings.public_url}/v1/patients"
    [subject] = [each["Value"] for each in made["Attributes"] if each["Name"] == "sub"]
    tokens = sign_in("a long enough phrase")
    for token in tokens["IdToken"], tokens["AccessToken"]:
        status, body = fetch(url, headers={"Authorization": f"Bearer {token}"})
        assert status == 200
        assert json.loads(body)["requestContext"]["authorizer"]["jwt"]["claims"]["sub"] == subject
        assert fetch(url, headers={"Authorization": f"Bearer {token[:-8]}AAAAAAAA"})[0] == 401
    assert fetch(url)[0] == 401


def test_a_schedule_rule_calls_its_function(stack):
    events = wait_for(lambda: [line for line in stack.logs().splitlines() if "Scheduled Event" in line])
    assert stack.functions["watch"] in events[0]
