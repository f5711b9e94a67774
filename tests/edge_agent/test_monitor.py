import numpy as np
import pytest

from edge_agent.config import AgentSettings
from edge_agent.models.loaded import LoadedModel
from edge_agent.pipeline.batcher import Batcher
from edge_agent.pipeline.pipeline import Pipeline, SavedPipeline
from edge_agent.pipeline.plan import PipelinePlan
from edge_agent.pipeline.quality import SignalQualityMonitor
from edge_agent.sources.base import SourceFault
from preictal.alarms.rules import Smoothed, Vote
from preictal.arrays import FeatureBlock
from preictal.montage import Montage
from preictal.wire.batches import BatchHeader, FeatureBatch
from tests.support.signals import MONTAGE, amplitude_model, chunks_of, synthetic_eeg

FIVE_MINUTES = Smoothed(span_s=300)


def held(version=1, *arguments, **options):
    return LoadedModel.from_bytes(amplitude_model(*arguments, **options), version, f"Model {version}")


class Rig:
    def __init__(self, saved=None, fault=None, **plan):
        self.watch = SignalQualityMonitor(AgentSettings(), fault)
        self.monitor = Pipeline(self.watch, saved or SavedPipeline())
        self.now_s, self.alarms, self.batches, self.faults = 0, [], [], []
        self.follow(**plan)

    def follow(self, **plan):
        self.batches += map(FeatureBatch.decode, self.monitor.flush())
        self.alarms += self.monitor.set_plan(PipelinePlan(MONTAGE, upload=True, **plan))

    def play(self, *parts):
        for chunk in chunks_of(synthetic_eeg(*parts), self.now_s, seconds=5):
            self.alarms += self.monitor.push(chunk)
            self.now_s += 5
            code = self.watch.fault and self.watch.fault.code
            if code != (self.faults[-1][1] if self.faults else None):
                self.faults.append((self.now_s, code))
        self.batches += map(FeatureBatch.decode, self.monitor.flush())

    @property
    def state(self):
        return self.monitor.state(self.now_s)


@pytest.mark.parametrize(("old", "new"), [("spectral6", "lightweight"), ("lightweight", "spectral6")])
@pytest.mark.parametrize("already_uploaded", [False, True])
def test_a_swap_to_another_window_length_leaves_no_signal_unjudged(old, new, already_uploaded):
    sets = (new,) if already_uploaded else ()
    rig = Rig(active=held(1, old), upload_sets=sets)
    rig.play(("interictal", 205))
    rig.follow(active=held(2, new), upload_sets=sets)
    rig.play(("interictal", 200))

    judged = [batch.block for batch in rig.batches if batch.header.feature_set == "risk"]
    start_s, end_s = (
        np.concatenate([getattr(each, name) for each in judged]) for name in ("start_s", "end_s")
    )
    assert (start_s[0], end_s[-1] > 375) == (0, True)
    assert (start_s[1:] <= end_s[:-1] + 1e-6).all()


def test_a_new_model_is_not_blind_while_its_rule_fills():
    rig = Rig(active=held(1, rule=Smoothed(span_s=300, threshold=2)))
    rig.play(("preictal", 600))
    assert rig.alarms == []
    rig.follow(active=held(2, rule=FIVE_MINUTES))
    rig.play(("preictal", 30))
    assert [alarm.started_s for alarm in rig.alarms] == [630]


def test_a_first_model_raises_no_alarm_for_preictal_signal_long_past():
    rig = Rig(upload_sets=("spectral6",))
    rig.play(("preictal", 600), ("interictal", 600))
    rig.follow(active=held(), upload_sets=("spectral6",))
    assert (rig.alarms, rig.state) == ([], "low")


def test_a_restart_keeps_the_rules_memory():
    first = Rig(active=held())
    first.play(("preictal", 60))
    second = Rig(SavedPipeline.model_validate_json(first.monitor.save().model_dump_json()), active=held())
    second.now_s = 70
    second.play(("preictal", 30))
    assert [alarm.started_s for alarm in second.alarms] == [100]


def test_the_state_is_low_only_with_a_model_good_signal_and_a_rule_that_could_fire():
    rig = Rig()
    assert rig.state == "unknown"
    rig.play(("interictal", 30))
    assert rig.state == "not-predicting"
    rig.follow(active=held(rule=FIVE_MINUTES))
    assert rig.state == "unknown"
    rig.play(("interictal", 120))
    assert rig.state == "low"
    rig.play(("flat", 90))
    assert rig.state == "unknown"


def test_a_vote_is_not_low_before_it_has_enough_windows_to_pass():
    rig = Rig(active=held(rule=Vote(k=3, n=4)))
    rig.play(("preictal", 60))
    assert rig.state == "unknown"
    rig.play(("interictal", 30))
    assert rig.state == "low"


@pytest.mark.parametrize("dropout_s", [0, 7.003])
def test_a_set_that_is_asked_for_later_has_the_same_windows_so_that_training_can_join_them(dropout_s):
    rig = Rig(upload_sets=("spectral6",))
    rig.play(("interictal", 100))
    rig.now_s += dropout_s
    rig.play(("interictal", 105))
    rig.follow(upload_sets=("spectral6", "relative"))
    rig.play(("interictal", 100))

    first, later = (
        [at_s for batch in rig.batches if batch.header.feature_set == name for at_s in batch.block.start_s]
        for name in ("spectral6", "relative")
    )
    assert first == list(range(0, 300, 30))
    assert later[-3:] == [210, 240, 270]


def test_the_standby_names_a_warning_in_true_time_as_the_cloud_does():
    rig = Rig(active=held(), placement="cloud")
    rig.play(("preictal", 90))
    assert rig.monitor.standby_alarm(90, shift_s=1000).warning_id == "w1090000"


def test_split_sends_the_first_stages_risk_beside_the_columns_that_the_second_needs():
    model = held(1, "lightweight", kind="cascade")
    rig = Rig(active=model, placement="split")
    rig.play(("interictal", 105), ("preictal", 100))
    [batch] = map(FeatureBatch.decode, rig.monitor.flush_live())

    finished = model.model.risk(batch.block, slice(1, None), earlier=batch.block.values[:, -1])
    assert np.array_equal(finished, model.model.risk(batch.block))
    assert finished[:20].max() < 0.5 < finished[21:].min()
    assert rig.alarms == []


def test_short_artifacts_are_no_fault():
    rig = Rig()
    rig.play(*[("interictal", 170), ("flat", 20)] * 10)
    assert rig.faults == []


def test_electrodes_off_is_told_once_and_ends_after_a_good_minute():
    rig = Rig()
    rig.play(("interictal", 600), ("flat", 300), ("interictal", 30), ("flat", 120), ("interictal", 600))
    assert [code for _, code in rig.faults] == ["electrodes-off", None]
    assert 720 <= rig.faults[0][0] <= 750
    assert rig.faults[1][0] == 1110


def test_signal_that_is_too_often_spoilt_for_a_rule_to_fire_is_a_fault():
    rig = Rig()
    rig.play(*[("interictal", 55), ("flat", 10), ("interictal", 25)] * 8)
    assert [code for _, code in rig.faults] == ["electrodes-off"]


def test_a_headset_that_never_completes_a_window_is_a_fault():
    rig = Rig()
    for _ in range(8):
        rig.play(("interictal", 10))
        rig.now_s += 25
    assert [code for _, code in rig.faults] == ["signal-lost"]


def test_silence_is_a_fault_with_the_sources_own_cause_and_a_restart_does_not_clear_it():
    rig = Rig()
    rig.watch.source_fault = SourceFault("signal-lost", "The dongle is unplugged.")
    rig.watch.observe_no_signal(29)
    assert rig.watch.fault is None
    rig.watch.observe_no_signal(30)
    assert rig.watch.fault.detail == "The dongle is unplugged."

    restarted = Rig(fault=rig.watch.fault)
    restarted.play(("interictal", 120))
    assert restarted.faults == [(5, "signal-lost"), (60, None)]


def test_batches_fit_a_message_and_span_neither_midnight_nor_a_change_of_patient():
    names = tuple(f"C{at}:power" for at in range(500))
    start_s = 86_400 - 3000 + 30.0 * np.arange(400)
    values = np.random.default_rng(0).random((400, 500), np.float32)
    batcher = Batcher(
        BatchHeader(feature_set="spectral6", montage=Montage(channels=("C3",), rate_hz=100), stream="s")
    )
    batcher.add(FeatureBlock(names, 30, start_s, values, np.ones(400, bool)))
    messages = batcher.flush(cut_s=87_000)

    batches = [FeatureBatch.decode(message) for message in messages]
    assert max(map(len, messages)) <= 128_000
    assert [batch.header.sequence for batch in batches] == list(range(len(batches)))
    assert np.array_equal(np.concatenate([batch.block.values for batch in batches]), values)
    assert {86_400, 87_000} <= {batch.block.start_s[0] for batch in batches}
