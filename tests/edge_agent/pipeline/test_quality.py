from edge_agent.sources.base import SourceFault
from tests.edge_agent.pipeline.rig import PipelineRig


def test_short_artifacts_are_no_fault():
    rig = PipelineRig()
    rig.play(*[("interictal", 170), ("flat", 20)] * 10)
    assert rig.faults == []


def test_electrodes_off_is_reported_once_and_ends_after_a_good_minute():
    rig = PipelineRig()
    rig.play(("interictal", 600), ("flat", 300), ("interictal", 30), ("flat", 120), ("interictal", 600))
    assert [code for _, code in rig.faults] == ["electrodes-off", None]
    assert 720 <= rig.faults[0][0] <= 750
    assert rig.faults[1][0] == 1110


def test_signal_that_is_too_often_spoilt_for_a_rule_to_fire_is_a_fault():
    rig = PipelineRig()
    rig.play(*[("interictal", 55), ("flat", 10), ("interictal", 25)] * 8)
    assert [code for _, code in rig.faults] == ["electrodes-off"]


def test_a_headset_that_never_completes_a_window_is_a_fault():
    rig = PipelineRig()
    for _ in range(8):
        rig.play(("interictal", 10))
        rig.now_s += 25
    assert [code for _, code in rig.faults] == ["signal-lost"]


def test_a_missing_signal_is_a_fault_with_the_sources_own_cause_and_a_restart_does_not_clear_it():
    rig = PipelineRig()
    rig.quality.source_fault = SourceFault("signal-lost", "The dongle is unplugged.")
    rig.quality.observe_no_signal(29)
    assert rig.quality.fault is None
    rig.quality.observe_no_signal(30)
    assert rig.quality.fault.detail == "The dongle is unplugged."

    restarted = PipelineRig(fault=rig.quality.fault)
    restarted.play(("interictal", 120))
    assert restarted.faults == [(5, "signal-lost"), (60, None)]
