"""Checks of template.yaml for mistakes that the local stack would tolerate, but that would matter on AWS."""

import json
from pathlib import Path

import grimp
import pytest
from cfnlint.decode import cfn_yaml

from functions.store.records import PREFIXES

TEMPLATE = json.loads(json.dumps(cfn_yaml.load(str(Path(__file__).parents[1] / "template.yaml"))))
RESOURCES = TEMPLATE["Resources"]

# IAM has no resource type for these, or has had one only lately.
NO_RESOURCE = {
    "ecr:GetAuthorizationToken",
    "iot:AttachThingPrincipal",
    "iot:CreateCertificateFromCsr",
    "iot:DescribeEndpoint",
}


def of_type(kind):
    found = {name: resource["Properties"] for name, resource in RESOURCES.items() if resource["Type"] == kind}
    assert found, kind
    return found


FUNCTIONS = of_type("AWS::Serverless::Function")


def as_list(value):
    return value if isinstance(value, list) else [value]


def target(reference):
    return reference.get("Ref") or as_list(reference["Fn::GetAtt"])[0].partition(".")[0]


def statements(role):
    policies = RESOURCES[role]["Properties"]["Policies"]
    return [statement for policy in policies for statement in policy["PolicyDocument"]["Statement"]]


def allowed_resources(role, action):
    return [r for s in statements(role) if action in as_list(s["Action"]) for r in as_list(s["Resource"])]


def test_each_function_has_a_role_of_its_own():
    roles = [target(function["Role"]) for function in FUNCTIONS.values()]
    assert len(set(roles)) == len(roles)


@pytest.mark.parametrize("role", of_type("AWS::IAM::Role"))
def test_no_role_has_an_avoidable_wildcard(role):
    assert "ManagedPolicyArns" not in RESOURCES[role]["Properties"]
    for statement in statements(role):
        actions = set(as_list(statement["Action"]))
        assert not any(action.endswith(":*") or action == "dynamodb:Scan" for action in actions)
        assert "*" not in as_list(statement["Resource"]) or actions <= NO_RESOURCE


def test_training_reaches_no_model_clip_or_record():
    actions = {action for statement in statements("TrainingRole") for action in as_list(statement["Action"])}
    assert {action.partition(":")[0] for action in actions} == {"s3", "logs", "ecr"}
    assert allowed_resources("TrainingRole", "s3:PutObject") == [{"Fn::Sub": "${Bucket.Arn}/jobs/*"}]
    assert not any(
        word in str(allowed_resources("TrainingRole", "s3:GetObject"))
        for word in ("models", "clips", "exports")
    )


@pytest.mark.parametrize("name", of_type("AWS::IoT::TopicRule"))
def test_a_rule_may_send_to_its_queue_and_to_its_dead_letters(name):
    rule = RESOURCES[name]["Properties"]["TopicRulePayload"]
    assert "clientid() AS device" in rule["Sql"]["Fn::Sub"]
    for action in (*rule["Actions"], rule["ErrorAction"]):
        allowed = allowed_resources(target(action["Sqs"]["RoleArn"]), "sqs:SendMessage")
        assert target(action["Sqs"]["QueueUrl"]) in map(target, allowed)


def test_the_device_policy_fits_the_brokers_limit_and_needs_an_attached_thing():
    document = RESOURCES["DevicePolicy"]["Properties"]["PolicyDocument"]
    [connect] = [statement for statement in document["Statement"] if statement["Action"] == "iot:Connect"]
    assert connect["Condition"] == {"Bool": {"iot:Connection.Thing.IsAttached": "true"}}
    text = json.dumps(document, separators=(",", ":")).replace('{"Fn::Sub":', "").replace("${!", "${")
    longest = {"AWS::Partition": 10, "AWS::Region": 14, "AWS::AccountId": 12, "Namespace": 16}
    for variable, length in longest.items():
        text = text.replace(f"${{{variable}}}", "x" * length)
    assert len(text) <= 2048


def test_a_message_stays_hidden_while_its_function_runs_and_fails_alone():
    for function in FUNCTIONS.values():
        for event in function.get("Events", {}).values():
            if event["Type"] == "SQS":
                queue = RESOURCES[target(event["Properties"]["Queue"])]["Properties"]
                assert queue["VisibilityTimeout"] > function["Timeout"]
                assert "RedrivePolicy" in queue
                assert event["Properties"]["FunctionResponseTypes"] == ["ReportBatchItemFailures"]


def events(function, kind):
    return [event["Properties"] for event in function.get("Events", {}).values() if event["Type"] == kind]


def test_a_function_that_sets_timers_on_its_own_queue_is_not_taken_for_a_runaway_loop():
    looping = set()
    for name, function in FUNCTIONS.items():
        sent_to = set(map(target, allowed_resources(target(function["Role"]), "sqs:SendMessage")))
        if any(target(event["Queue"]) in sent_to for event in events(function, "SQS")):
            looping.add(name)
    allowed = {name for name, function in FUNCTIONS.items() if function.get("RecursiveLoop") == "Allow"}
    assert allowed == looping - {"RecordsFunction"}  # only its scheduled run sends, so no chain exceeds two


def test_scheduled_runs_that_fail_or_wait_do_not_pile_up():
    for function in FUNCTIONS.values():
        for tick in events(function, "Schedule"):
            count, unit = tick["Schedule"].removeprefix("rate(").split()
            period_s = int(count) * (60 if unit.startswith("minute") else 3600)
            assert function["Timeout"] < period_s
            assert function["EventInvokeConfig"]["MaximumRetryAttempts"] == 0
            assert function["EventInvokeConfig"]["MaximumEventAgeInSeconds"] <= period_s


def test_backlogs_in_every_other_queue_leave_alarms_two_fifths_of_the_usual_concurrency_quota():
    limits = {
        target(event["Queue"]): event.get("ScalingConfig", {}).get("MaximumConcurrency")
        for function in FUNCTIONS.values()
        for event in events(function, "SQS")
    }
    assert limits.pop("AlarmsQueue") is None
    assert sum(limits.values()) <= 600
    reservations = set(TEMPLATE["Parameters"]["AlertsConcurrency"]["AllowedValues"]) - {0}
    assert limits["AlertsQueue"] + limits["DeliveriesQueue"] < min(reservations)


def test_a_new_account_which_may_reserve_no_concurrency_can_deploy_the_defaults():
    assert TEMPLATE["Parameters"]["AlertsConcurrency"]["Default"] == 0
    for function in FUNCTIONS.values():
        if reserved := function.get("ReservedConcurrentExecutions"):
            assert reserved["Fn::If"][::2] == ["ReservesForAlerts", {"Ref": "AWS::NoValue"}]


@pytest.mark.parametrize("queue", ["AlarmsQueue", "StatusQueue", "LiveQueue", "FeaturesQueue"])
def test_the_operator_is_notified_of_a_queue_that_no_function_empties(queue):
    alarms = of_type("AWS::CloudWatch::Alarm").values()
    ages = [alarm for alarm in alarms if alarm["MetricName"] == "ApproximateAgeOfOldestMessage"]
    [alarm] = [alarm for alarm in ages if target(alarm["Dimensions"][0]["Value"]) == queue]
    assert alarm["AlarmActions"] == [{"Ref": "OperatorTopic"}]


@pytest.mark.parametrize("function", ["AlertsFunction", "InferFunction"])
def test_the_operator_is_notified_of_a_crash_on_the_way_to_an_alert(function):
    """A queue's age leaves out a message from its third try on."""
    errors = [
        alarm for alarm in of_type("AWS::CloudWatch::Alarm").values() if alarm["MetricName"] == "Errors"
    ]
    [alarm] = [alarm for alarm in errors if target(alarm["Dimensions"][0]["Value"]) == function]
    assert alarm["AlarmActions"] == [{"Ref": "OperatorTopic"}]


def test_a_function_that_reads_whole_objects_can_tell_a_missing_one_from_a_forbidden_one():
    """Without ListBucket, S3 answers 403 where the emulator answers 404."""
    imports = grimp.build_graph("functions", cache_dir=None)
    for name, function in FUNCTIONS.items():
        reached = imports.find_upstream_modules(function["Handler"].rpartition(".")[0])
        if "functions.aws.objects" in reached and allowed_resources(target(function["Role"]), "s3:GetObject"):
            assert allowed_resources(target(function["Role"]), "s3:ListBucket"), name


def test_erasure_has_both_actions_that_s3_asks_for_to_delete_a_version():
    everything = [{"Fn::Sub": f"${{Bucket.Arn}}/{prefix}/*"} for prefix in PREFIXES]
    assert (
        allowed_resources("RecordsRole", "s3:DeleteObject")
        == allowed_resources("RecordsRole", "s3:DeleteObjectVersion")
        == everything
    )


def test_whoever_publishes_to_an_encrypted_topic_may_use_its_key():
    key = {"Fn::GetAtt": ["NoticeKey", "Arn"]}
    for role in [role for role in of_type("AWS::IAM::Role") if allowed_resources(role, "sns:Publish")]:
        assert (
            allowed_resources(role, "kms:GenerateDataKey*") == allowed_resources(role, "kms:Decrypt") == [key]
        )
    assert "cloudwatch.amazonaws.com" in str(RESOURCES["NoticeKey"]["Properties"]["KeyPolicy"])


def test_the_environment_fits_lambdas_4_kb_with_the_longest_names_that_aws_gives():
    """A stack's name has up to 128 characters, and begins most of its resources' names."""
    by_type = {"SQS": 135, "SNS": 210, "DynamoDB": 150, "IoT": 128, "IAM": 105, "KMS": 36}
    by_parameter = {"TrainingImage": 255}

    def longest(value):
        if isinstance(value, str):
            return value
        if (name := target(value)) in RESOURCES:
            return "x" * by_type.get(RESOURCES[name]["Type"].split("::")[1], 64)
        return "x" * by_parameter.get(name, 20)

    variables = TEMPLATE["Globals"]["Function"]["Environment"]["Variables"]
    filled = {name: longest(value) for name, value in variables.items()}
    assert len(json.dumps(filled, separators=(",", ":"))) <= 4096


def test_a_user_can_neither_change_their_address_nor_reset_their_own_password():
    pool = RESOURCES["UserPool"]["Properties"]
    assert [(each["Name"], each["Mutable"]) for each in pool["Schema"]] == [("email", False)]
    assert [each["Name"] for each in pool["AccountRecoverySetting"]["RecoveryMechanisms"]] == ["admin_only"]


def test_everything_is_encrypted_and_the_bucket_is_private():
    queues = of_type("AWS::SQS::Queue").values()
    assert all(queue.get("SqsManagedSseEnabled") or "KmsMasterKeyId" in queue for queue in queues)
    assert all("KmsMasterKeyId" in topic for topic in of_type("AWS::SNS::Topic").values())
    assert RESOURCES["Table"]["Properties"]["SSESpecification"]["SSEEnabled"]
    bucket = RESOURCES["Bucket"]["Properties"]
    assert "BucketEncryption" in bucket
    assert list(bucket["PublicAccessBlockConfiguration"].values()) == [True] * 4


@pytest.mark.parametrize("name", ["Table", "Bucket", "SigningKey", "NoticeKey", "UserPool"])
def test_patient_data_outlives_the_stack(name):
    assert RESOURCES[name]["DeletionPolicy"].startswith("Retain")
    assert RESOURCES[name]["UpdateReplacePolicy"] == "Retain"


def test_the_api_function_is_reached_only_with_a_token():
    routes = [
        route for route in of_type("AWS::ApiGatewayV2::Route").values() if "ApiIntegration" in str(route)
    ]
    assert [route.get("AuthorizationType") for route in routes] == ["JWT"]
