"""The detector's logic on the device, with a given clock and no threads."""

import pytest

from edge_agent.alarm.controller import LocalAlarmController
from edge_agent.alarm.state import AlarmState
from edge_agent.config import AgentSettings
from edge_agent.detection.alarms import SOUND_AFTER_S
from edge_agent.detection.answers import LocalAnswers
from edge_agent.detection.background import SavedBackground
from edge_agent.detection.history import MAX_EVENTS, EventHistory
from edge_agent.detection.monitor import SavedDetector, SeizureMonitor
from edge_agent.models.detector import LoadedDetector
from edge_agent.pipeline.pipeline import Pipeline, SavedPipeline
from edge_agent.pipeline.plan import PipelinePlan
from edge_agent.pipeline.quality import SignalQualityMonitor
from preictal.detection.detector import Detector
from preictal.detection.threshold import MARGIN
from preictal.extractor import Extractor
from preictal.montage import Montage
from preictal.recordings import open_recording
from preictal.wire.batches import FeatureBatch
from preictal.wire.messages import Alarm
from preictal.wire.shadow import DetectionAnswer, DetectionSettings
from tests.support.signals import MONTAGE, RHYTHM_RULE, chunks_of, rhythm_detector, synthetic_eeg

START_S = 1_800_000_000
SHORT = ("interictal", 60), ("seizure", 40), ("interictal", 60)
BRIEF = ("interictal", 60), ("seizure", 3), ("interictal", 60)


def rhythm(score=4.0, version=None, **options):
    return LoadedDetector(
        rhythm_detector(score, **options), version, f"Detector {version}", generic=not version
    )


class DetectorRig:
    def __init__(self, *candidates, saved=None, montage=MONTAGE, now_s=START_S, **settings):
        self.candidates, self.montage, self.now_s, self.sent = candidates or [rhythm()], montage, now_s, []
        self.seizures = SeizureMonitor(*saved or (SavedDetector(), EventHistory(), SavedBackground()))
        self.quality = SignalQualityMonitor(AgentSettings())
        self.pipeline = Pipeline(self.quality, SavedPipeline(), self.seizures.push)
        self.pipeline.set_plan(PipelinePlan(montage, detect=True))
        self.configure(**settings)

    def configure(self, patient="ada", **settings):
        self.seizures.configure(patient, DetectionSettings(**{"alarm": True} | settings), self.candidates)
        self.sent += self.seizures.pop_detections()

    def play(self, *parts):
        self.push(chunks_of(synthetic_eeg(*parts, montage=self.montage), self.now_s, 5, self.montage.rate_hz))
        return self

    def push(self, chunks):
        for chunk in chunks:
            self.pipeline.push(chunk)
            self.now_s = chunk.start_s + chunk.samples_uv.shape[1] / self.montage.rate_hz
            self.wait(0)

    def wait(self, seconds):
        self.now_s += seconds
        self.seizures.tick(self.now_s)
        self.sent += self.seizures.pop_detections()

    def restarted(self, after_s=5, **settings):
        saved = [type(row).model_validate_json(row.model_dump_json()) for row in self.seizures.save()]
        return DetectorRig(
            *self.candidates, saved=saved, montage=self.montage, now_s=self.now_s + after_s, **settings
        )

    def answer(self, outcome, patient="ada"):
        outcomes = {self.sent[-1].detection_id: outcome}
        self.seizures.set_answers(LocalAnswers(patient=patient, outcomes=outcomes), silence=True)

    @property
    def sounding(self):
        return (alarm := self.seizures.sounding(self.now_s)) and alarm.level

    @property
    def threshold(self):
        return self.seizures.status.threshold, self.seizures.status.reason


def levels_and_endings(messages):
    return [(each.level, each.ending) for each in messages]


@pytest.mark.parametrize(("channels", "rate_hz"), [(1, 100), (2, 125), (8, 256), (3, 500)])
def test_any_montage_gives_the_events_of_the_offline_detector(channels, rate_hz):
    montage = Montage(channels=tuple(f"Ch{at}" for at in range(channels)), rate_hz=rate_hz)
    parts = *BRIEF, ("flat", 20), *SHORT, ("seizure", 30)
    rig = DetectorRig(montage=montage).play(*parts)
    rig.wait(30)

    block = Extractor("detection", montage).run(
        chunks_of(synthetic_eeg(*parts, montage=montage), START_S, 600, rate_hz)
    )
    fields = "onset_s", "detected_s", "seen_s", "score", "ending", "revision"
    offline = [[getattr(event, name) for name in fields] for event in Detector(rhythm()).run([block])]
    assert [[getattr(each, name) for name in fields] for each in rig.sent if each.ending] == offline
    assert levels_and_endings(each for each in rig.sent if each.ending) == [
        (0, "ended"),
        (3, "ended"),
        (3, "signal-lost"),
    ]


def test_a_brief_event_is_sent_once_at_its_end_and_wakes_nobody():
    rig = DetectorRig().play(*BRIEF)
    assert (levels_and_endings(rig.sent), rig.sounding) == ([(0, "ended")], None)


def test_a_long_seizure_is_announced_every_half_minute_then_at_five_minutes_and_at_its_end():
    rig = DetectorRig().play(("interictal", 60), ("seizure", 330), ("interictal", 60))

    assert levels_and_endings(rig.sent) == [(3, None)] * 10 + [(6, None)] * 2 + [(6, "ended")]
    assert [each.revision for each in rig.sent] == list(range(13))
    assert len({each.detection_id for each in rig.sent}) == 1
    assert rig.sent[10].seen_s - rig.sent[10].onset_s == 300


def test_with_the_alarm_off_a_sustained_event_is_only_listed():
    rig = DetectorRig(alarm=False).play(("interictal", 60), ("seizure", 330))
    assert (rig.sent, rig.sounding, rig.seizures.ongoing) == ([], None, False)
    rig.play(("interictal", 60))
    assert levels_and_endings(rig.sent) == [(0, "ended")]
    assert rig.sent[0].detected_s is not None


def test_switching_on_in_mid_seizure_alarms_at_once_and_switching_off_still_reports_its_end():
    rig = DetectorRig(alarm=False).play(("interictal", 60), ("seizure", 20))
    rig.configure(alarm=True)
    assert (levels_and_endings(rig.sent), rig.sounding) == ([(3, None)], 3)
    rig.configure(alarm=False)
    rig.play(("interictal", 60))
    assert (levels_and_endings(rig.sent), rig.sounding) == ([(3, None), (3, "ended")], None)


def test_a_short_seizure_that_nobody_answered_sounds_on_after_its_end():
    rig = DetectorRig().play(*SHORT)
    assert (rig.seizures.ongoing, rig.sounding) == (False, 3)
    rig.wait(SOUND_AFTER_S - 120)
    assert rig.sounding == 3
    rig.wait(120)
    assert rig.sounding is None


def test_an_answered_seizure_sounds_again_at_five_minutes_and_so_does_the_next_one():
    rig = DetectorRig().play(("interictal", 60), ("seizure", 40))
    [press] = rig.seizures.alarms.answer_all(rig.now_s)
    assert (press.warning_id, press.level) == (rig.sent[0].detection_id, 3)
    assert rig.seizures.alarms.answer(press.warning_id, 6)
    assert rig.play(("seizure", 250)).sounding is None
    assert rig.play(("seizure", 20)).sounding == 6
    rig.seizures.alarms.answer_all(rig.now_s)
    assert rig.play(("seizure", 40), ("interictal", 60)).sounding is None
    assert rig.play(("seizure", 30)).sounding == 3


def test_a_seizure_outranks_a_test_and_a_higher_warning():
    controller, rig = LocalAlarmController(AlarmState()), DetectorRig().play(*SHORT)
    times = {"started_s": START_S, "fired_s": START_S, "ends_s": START_S + 1800}
    controller.add(Alarm(warning_id="w1", revision=0, level=5, lead_s=300, risk=1, **times))
    controller.start_test(0)
    output_state = controller.output_state(rig.now_s, 0, "warning", (), rig.seizures.sounding(rig.now_s))
    assert (output_state.sound, output_state.state, output_state.warning_id) == (
        "alarm",
        "seizure",
        rig.sent[0].detection_id,
    )


def test_a_signal_that_stops_closes_the_event_with_its_end_unknown():
    rig = DetectorRig().play(("interictal", 60), ("seizure", 20))
    rig.wait(29)
    assert rig.seizures.ongoing
    rig.wait(1)
    assert (levels_and_endings(rig.sent), rig.sounding) == ([(3, None), (3, "signal-lost")], 3)
    assert rig.play(("flat", 100), ("interictal", 55)).seizures.end_unknown
    assert not rig.play(("interictal", 10)).seizures.end_unknown


def test_a_restart_goes_on_with_the_same_event_and_its_answer():
    first = DetectorRig().play(("interictal", 60), ("seizure", 200))
    first.seizures.alarms.answer_all(first.now_s)
    second = first.restarted().play(("seizure", 60))
    assert second.sounding is None
    second.play(("seizure", 50), ("interictal", 60))

    sent = first.sent + second.sent
    assert [each.revision for each in sent] == list(range(len(sent)))
    assert (len({each.detection_id for each in sent}), levels_and_endings(sent)[-1]) == (1, (6, "ended"))


@pytest.mark.parametrize("restart_s", [120, 240])
def test_a_restart_in_a_real_seizure_does_not_take_it_for_the_background(shared_data, restart_s):
    recording = open_recording(shared_data / "chbmit_2ch/chb11/chb11_99.edf")
    chunks = list(recording.chunks(5))
    first = DetectorRig(LoadedDetector.from_file(None), montage=recording.montage)
    first.push(chunks[: restart_s // 5])
    second = first.restarted()
    second.push(chunks[restart_s // 5 + 2 :])

    assert {each.detection_id for each in second.sent} == {first.sent[-1].detection_id}
    assert levels_and_endings(second.sent)[-1] == (6, None)
    assert second.seizures.ongoing


@pytest.mark.parametrize(("off_for_s", "sounds"), [(60, 3), (86_400, None)])
def test_after_a_reboot_events_keep_their_true_times_and_sound_only_if_they_are_recent(off_for_s, sounds):
    first = DetectorRig(rhythm(2.5))
    first.seizures.set_time_shift(1000, first.now_s)
    first.play(*SHORT)
    onset_s, end_s = first.sent[-1].onset_s + 1000, first.sent[-1].seen_s + 1000
    answers = [DetectionAnswer(onset_s=onset_s, end_s=end_s, seizure=False)]

    second = first.restarted(after_s=1000, answers=answers)
    second.seizures.change_clock("next boot", same_signal=True)
    assert second.sounding is None
    second.seizures.set_time_shift(off_for_s, second.now_s)

    history = second.seizures.history
    assert history.events[0].detection.onset_s + history.shift_s == onset_s
    assert (second.sounding, second.threshold[1]) == (sounds, "false-alarms")


def test_a_clock_step_moves_neither_the_open_event_nor_its_id():
    rig = DetectorRig()
    rig.seizures.set_time_shift(0, rig.now_s)
    rig.play(("interictal", 60), ("seizure", 20))
    rig.seizures.set_time_shift(86_400, rig.now_s)
    rig.play(("seizure", 20), ("interictal", 60))
    assert len({(each.detection_id, each.onset_s) for each in rig.sent}) == 1
    assert (levels_and_endings(rig.sent)[-1], rig.sounding) == ((3, "ended"), 3)


def test_a_false_alarm_raises_the_threshold_until_either_side_calls_it_a_seizure():
    rig = DetectorRig(rhythm(2.5)).play(*SHORT)
    event = rig.sent[-1]
    rig.answer("false-alarm")
    assert (rig.threshold, rig.sounding) == ((round(event.score + MARGIN, 3), "false-alarms"), None)
    assert levels_and_endings(rig.play(*SHORT).sent[-1:]) == [(0, "ended")]

    rig.configure(answers=[DetectionAnswer(onset_s=event.onset_s, end_s=event.seen_s, seizure=True)])
    assert rig.threshold == (RHYTHM_RULE.threshold, "default")


@pytest.mark.slow
def test_a_false_alarm_that_was_answered_here_and_in_the_cloud_counts_once_against_the_budget():
    rig = DetectorRig(rhythm(2.5)).play(("interictal", 3600), *SHORT)
    event = rig.sent[-1]
    rig.answer("false-alarm")
    answers = [DetectionAnswer(onset_s=event.onset_s, end_s=event.seen_s, seizure=False, score=event.score)]
    rig.configure(answers=answers, false_alarms_per_week=100)
    assert rig.threshold[1] == "false-alarms"
    rig.configure(answers=answers, false_alarms_per_week=200)
    assert rig.threshold[1] == "default"


def test_the_scores_of_a_detector_that_is_not_running_teach_the_threshold_nothing():
    answers = [DetectionAnswer(onset_s=START_S - 900, end_s=START_S - 880, seizure=False, score=2)]
    assert DetectorRig(answers=answers).threshold == (2 + MARGIN, "false-alarms")
    assert DetectorRig(answers=answers, detector=7).threshold == (RHYTHM_RULE.threshold, "default")


@pytest.mark.slow
def test_what_was_learnt_survives_a_restart_and_is_not_given_to_the_next_patient():
    rig = DetectorRig(rhythm(2.5)).play(("interictal", 2000)).restarted().play(("interictal", 2000), *SHORT)
    rig.answer("false-alarm")
    assert (rig.seizures.status.hours, rig.threshold[1]) == (1, "false-alarms")

    rig.seizures.forget_patient()
    rig.configure("bruno")
    _, history, background = rig.seizures.save()
    assert (rig.seizures.status.hours, rig.threshold[1]) == (0, "default")
    assert (history.events, history.memory.events, background) == ([], [], SavedBackground())


def test_a_detector_that_fails_while_running_gives_way_to_the_next_with_a_fault():
    rig = DetectorRig(rhythm(version=4, broken=True), rhythm(), detector=4).play(("interictal", 60))
    assert (rig.seizures.status.version, rig.seizures.problems()) == (4, [])
    rig.play(("seizure", 40))
    assert (rig.sounding, rig.sent[0].detector_version, rig.seizures.status.version) == (3, None, None)
    assert rig.seizures.problems() == ["Detector 4 gives no score for this signal."]


def test_when_the_last_detector_fails_that_is_a_fault_until_it_works_again():
    rig = DetectorRig(rhythm(broken=True)).play(("interictal", 60), ("seizure", 20))
    assert (rig.seizures.status, rig.seizures.problems()[0]) == (None, "Seizures are not detected.")
    assert rig.play(("interictal", 20)).seizures.problems() == []


def test_a_full_list_drops_unanswered_brief_events_before_alarms():
    rig = DetectorRig().play(*SHORT, *BRIEF)
    history = rig.seizures.history
    alarm, brief = history.events
    for number in range(MAX_EVENTS + 5):
        detection = brief.detection.model_copy(update={"detection_id": f"d{number}"})
        history.log(brief.model_copy(update={"detection": detection}), {brief.detection.detection_id})
    assert (len(history.events), history.events[:2]) == (MAX_EVENTS, [alarm, brief])


def test_five_minutes_of_the_detectors_features_on_23_channels_take_two_messages_at_most():
    montage = Montage(channels=tuple(f"Ch{at}" for at in range(23)), rate_hz=100)
    rig = DetectorRig(montage=montage)
    rig.pipeline.set_plan(PipelinePlan(montage, upload=True, upload_sets=("detection",), detect=True))
    messages = rig.play(("interictal", 303)).pipeline.flush()
    assert len(messages) <= 2
    assert sum(len(FeatureBatch.decode(message).block) for message in messages) == 300


def test_uploading_only_the_detectors_features_does_not_hide_a_loose_electrode():
    rig = DetectorRig()
    rig.pipeline.set_plan(PipelinePlan(MONTAGE, upload=True, upload_sets=("detection",), detect=True))
    samples_uv = synthetic_eeg(("interictal", 300), ("seizure", 30))
    samples_uv[0] = 0
    rig.push(chunks_of(samples_uv, START_S))
    assert (rig.quality.fault.code, rig.sounding) == ("electrodes-off", 3)
