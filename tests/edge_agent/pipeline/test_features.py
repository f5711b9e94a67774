import pytest

from tests.edge_agent.pipeline.rig import PipelineRig


@pytest.mark.parametrize("dropout_s", [0, 7.003])
def test_a_set_that_is_asked_for_later_has_the_same_windows_so_that_training_can_join_them(dropout_s):
    rig = PipelineRig(upload_sets=("spectral6",))
    rig.play(("interictal", 100))
    rig.now_s += dropout_s
    rig.play(("interictal", 105))
    rig.set_plan(upload_sets=("spectral6", "relative"))
    rig.play(("interictal", 100))

    first, later = (
        [at_s for batch in rig.batches if batch.header.feature_set == name for at_s in batch.block.start_s]
        for name in ("spectral6", "relative")
    )
    assert first == list(range(0, 300, 30))
    assert later[-3:] == [210, 240, 270]
