import numpy as np
import pytest

from edge_agent.pipeline.pipeline import SavedPipeline
from preictal.alarms.rules import Smoothed, Vote
from tests.edge_agent.pipeline.rig import PipelineRig, loaded_model

FIVE_MINUTES = Smoothed(span_s=300)


@pytest.mark.parametrize(("old", "new"), [("spectral6", "lightweight"), ("lightweight", "spectral6")])
@pytest.mark.parametrize("already_uploaded", [False, True])
def test_a_swap_to_another_window_length_leaves_no_signal_unjudged(old, new, already_uploaded):
    sets = (new,) if already_uploaded else ()
    rig = PipelineRig(active=loaded_model(1, old), upload_sets=sets)
    rig.play(("interictal", 205))
    rig.set_plan(active=loaded_model(2, new), upload_sets=sets)
    rig.play(("interictal", 200))

    judged = [batch.block for batch in rig.batches if batch.header.feature_set == "risk"]
    start_s, end_s = (
        np.concatenate([getattr(each, name) for each in judged]) for name in ("start_s", "end_s")
    )
    assert (start_s[0], end_s[-1] > 375) == (0, True)
    assert (start_s[1:] <= end_s[:-1] + 1e-6).all()


def test_a_new_model_can_warn_without_waiting_for_its_rule_to_fill():
    rig = PipelineRig(active=loaded_model(1, rule=Smoothed(span_s=300, threshold=2)))
    rig.play(("preictal", 600))
    assert rig.alarms == []
    rig.set_plan(active=loaded_model(2, rule=FIVE_MINUTES))
    rig.play(("preictal", 30))
    assert [alarm.started_s for alarm in rig.alarms] == [630]


def test_a_first_model_raises_no_alarm_for_preictal_signal_long_past():
    rig = PipelineRig(upload_sets=("spectral6",))
    rig.play(("preictal", 600), ("interictal", 600))
    rig.set_plan(active=loaded_model(), upload_sets=("spectral6",))
    assert (rig.alarms, rig.state) == ([], "low")


def test_a_restart_keeps_the_rules_memory():
    first = PipelineRig(active=loaded_model())
    first.play(("preictal", 60))
    second = PipelineRig(
        SavedPipeline.model_validate_json(first.pipeline.save().model_dump_json()), active=loaded_model()
    )
    second.now_s = 70
    second.play(("preictal", 30))
    assert [alarm.started_s for alarm in second.alarms] == [100]


def test_the_state_is_low_only_with_a_model_good_signal_and_a_rule_that_could_fire():
    rig = PipelineRig()
    assert rig.state == "unknown"
    rig.play(("interictal", 30))
    assert rig.state == "not-predicting"
    rig.set_plan(active=loaded_model(rule=FIVE_MINUTES))
    assert rig.state == "unknown"
    rig.play(("interictal", 120))
    assert rig.state == "low"
    rig.play(("flat", 90))
    assert rig.state == "unknown"


def test_a_vote_is_not_low_before_it_has_enough_windows_to_pass():
    rig = PipelineRig(active=loaded_model(rule=Vote(k=3, n=4)))
    rig.play(("preictal", 60))
    assert rig.state == "unknown"
    rig.play(("interictal", 30))
    assert rig.state == "low"
