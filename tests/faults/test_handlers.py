"""AWS refusing, failing and timing out, and a handler killed at each of its writes."""

import random
from functools import partial

import pytest

from tests.faults.support import scenarios
from tests.faults.support.harness import Fault, HandlerHarness, runtime_for
from tests.faults.support.runtime import FAULTS, REFUSALS, is_write
from tests.faults.support.size import SEED, SIZE

OUTAGE_S = 600


@pytest.fixture(scope="module")
def runtime(stack):
    with runtime_for(stack) as running:
        yield running


@pytest.fixture
def new_harness(runtime, tmp_path):
    return partial(HandlerHarness, runtime, tmp_path)


def faults_for(requests):
    """Yield the faults to try for a scenario's requests.

    The long form tries every fault at every write, and one at each read. The quick form tries one at each
    write.
    """
    rng = random.Random(f"{SEED} {requests}")
    for at, request in enumerate(requests):
        if is_write(request):
            kinds = FAULTS if SIZE.is_long else [rng.choice(FAULTS)]
        else:
            kinds = [rng.choice(REFUSALS)] if SIZE.is_long else []
        yield from (Fault(kind, request, requests[:at].count(request)) for kind in kinds)


def first_message_s(harness):
    return min((at_s for at_s, _ in harness.completed("sns.Publish")), default=0)


@pytest.mark.parametrize("scenario", scenarios.SCENARIOS)
def test_a_scenario_succeeds_whichever_request_fails(new_harness, scenario, report_measurement):
    scenario(faultless := new_harness())
    requests = [
        each for each in faultless.requests if each != "kms.GenerateMac"
    ]  # once in an instance's life
    faults, failures, delay_s = list(faults_for(requests)), [], 0
    for fault in faults:
        harness = new_harness(fault)
        try:
            scenario(harness)
            assert harness.injected == 1, "The fault did not happen."
        except (AssertionError, ValueError, KeyError) as error:
            failures.append(f"{fault}: {error!r}")
        delay_s = max(delay_s, first_message_s(harness) - first_message_s(faultless))
    assert not failures, "\n".join(failures)
    writes = sum(map(is_write, requests))
    assert writes
    report_measurement(
        f"{len(requests)} requests, {writes} writes, {len(faults)} faults; "
        f"the first message at most {delay_s:.0f} s later"
    )


@pytest.mark.parametrize("service", ["dynamodb", "sns"])
def test_a_warning_is_sent_within_a_minute_of_an_outages_end(new_harness, service, report_measurement):
    harness = new_harness(Fault("throttled", service=service, until_s=OUTAGE_S))
    scenarios.a_notice_is_sent(harness, OUTAGE_S + 60)
    assert first_message_s(harness) >= OUTAGE_S
    report_measurement(
        f"sent {first_message_s(harness) - OUTAGE_S:.0f} s after {OUTAGE_S} s without {service}"
    )


@pytest.mark.parametrize("service", ["sqs", "kms"])
def test_a_warning_does_not_wait_for_timers_or_the_key_of_its_link(new_harness, service):
    scenarios.junk_is_dead_lettered(
        new_harness(Fault("killed-before", "sqs.SendMessage"))
    )  # a new instance holds no key
    harness = new_harness(Fault("failed", service=service, until_s=OUTAGE_S))
    scenarios.a_notice_is_sent(harness)
    assert harness.injected


def test_a_warning_in_live_batches_outlasts_an_outage_that_shuffles_them(new_harness):
    harness = new_harness(Fault("throttled", service="dynamodb", until_s=OUTAGE_S))
    scenarios.the_cloud_infers_a_warning(harness, (0, 1, 2), apart_s=45, seconds=OUTAGE_S + 130)


@pytest.mark.parametrize("service", ["dynamodb", "s3"])
def test_batches_outlast_an_outage(new_harness, service):
    harness = new_harness(Fault("timed-out", service=service, until_s=OUTAGE_S))
    scenarios.batches_are_stored(harness, OUTAGE_S + 700)
    assert harness.injected > 10


@pytest.mark.parametrize("scenario", scenarios.SCENARIOS)
def test_each_scenario_fails_if_a_message_is_lost(new_harness, scenario):
    lost = Fault(
        "killed-before",
        service="sqs" if scenario is scenarios.junk_is_dead_lettered else "dynamodb",
        until_s=999,
    )
    with pytest.raises((AssertionError, ValueError, AttributeError)):
        scenario(new_harness(lost, redelivers=False))
