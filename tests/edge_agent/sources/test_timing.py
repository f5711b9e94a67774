import numpy as np
import pytest

from edge_agent.sources.timing import CounterLossFinder, RateMeter, SampleClock, TimestampLossFinder

RATE_HZ = 250


def losses(stamps_s, packet=12):
    finder = TimestampLossFinder(RATE_HZ)
    lost = np.concatenate(
        [finder.count(stamps_s[at : at + packet]) for at in range(0, len(stamps_s), packet)]
    )
    return {int(at): int(lost[at]) for at in np.flatnonzero(lost)}


def place(true_hz, seconds, lost_at=None):
    """Return the chunks of a headset whose crystal runs at `true_hz`, each with its time of arrival."""
    clock, placed = SampleClock(RATE_HZ, 0), []
    for number in range(1, round(seconds * true_hz / 50)):
        lost = np.zeros(50, np.int64)
        lost[0] = (lost_at or {}).get(number, 0)
        arrived_s = 1000 + number * 50 / true_hz
        placed += [(chunk, arrived_s) for chunk in clock.place(np.zeros((1, 50), "f4"), lost, arrived_s)]
    return placed


def gaps_s(placed):
    starts_s = np.array([chunk.start_s for chunk, _ in placed])
    sizes = np.array([chunk.samples_uv.shape[1] for chunk, _ in placed])
    gaps = np.diff(starts_s) - sizes[:-1] / RATE_HZ
    return gaps[np.abs(gaps) > 1e-6]


def test_exact_stamps_show_the_loss_of_a_single_sample():
    kept = np.delete(np.arange(2000), [600, *range(1200, 1240)])
    assert losses(5e5 + kept / RATE_HZ) == {600: 1, 1199: 40}


@pytest.mark.parametrize("burst", [1, 12, 25])
def test_jitter_and_bursts_are_not_losses_but_a_dropout_among_them_is(burst):
    kept = np.delete(np.arange(30_000), range(15_000, 15_150))
    late_s = np.random.default_rng(0).uniform(0, 0.02, 30_000)[kept // burst]
    stamps_s = np.maximum.accumulate((kept // burst + 1) * burst / RATE_HZ + late_s)
    found = {at: count for at, count in losses(stamps_s).items() if at > 2 * RATE_HZ}
    assert list(found) == [15_000]
    assert found[15_000] == pytest.approx(150, abs=burst + 6)


@pytest.mark.parametrize("step", [1, 2])
def test_a_packet_counter_counts_losses_across_its_wrap(step):
    kept, finder = np.delete(np.arange(1000), range(510, 515)), CounterLossFinder()
    lost = np.concatenate(
        [finder.count(part * step % 256, np.zeros_like(part)) for part in np.split(kept, 5)]
    )
    assert (np.flatnonzero(lost).tolist(), lost.sum()) == ([510], 5)


@pytest.mark.parametrize("counter", [np.zeros(900, int), np.arange(900) // 12, np.arange(900) % 200])
def test_a_counter_of_another_kind_invents_no_losses(counter):
    assert not CounterLossFinder().count(counter, np.zeros(900, int)).any()


@pytest.mark.parametrize("true_hz", [247.5, 252.5])
def test_a_drifting_crystal_stays_near_the_clock_through_rare_gaps_and_never_goes_back(true_hz):
    placed = place(true_hz, 1800)
    assert max(abs(chunk.start_s - arrived_s) for chunk, arrived_s in placed) < 5.5
    assert len(gaps_s(placed)) == 3
    assert (gaps_s(placed) > 0).all()


def test_a_step_of_the_senders_clock_costs_one_sample_and_not_years():
    assert gaps_s(place(RATE_HZ, 10, {20: 10**11})) == pytest.approx([1 / RATE_HZ])


@pytest.mark.parametrize(("true_hz", "wrong"), [(250.4, None), (256, 256), (125, 125)])
def test_a_wrong_rate_is_measured_and_one_dropout_is_not_taken_for_one(true_hz, wrong):
    meter = RateMeter(RATE_HZ, span_s=10)
    for number in range(1, round(60 * true_hz / 10)):
        if not 300 < number < 380:
            meter.add(10, number * 10 / true_hz)
    assert meter.wrong_hz == (wrong and pytest.approx(wrong))
