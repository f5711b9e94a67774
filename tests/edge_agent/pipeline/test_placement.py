import numpy as np

from preictal.wire.batches import FeatureBatch
from tests.edge_agent.pipeline.rig import PipelineRig, loaded_model


def test_the_standby_alarm_names_a_warning_in_true_time_as_the_cloud_does():
    rig = PipelineRig(active=loaded_model(), placement="cloud")
    rig.play(("preictal", 90))
    assert rig.pipeline.standby_alarm(90, shift_s=1000).warning_id == "w1090000"


def test_split_sends_the_first_stages_risk_beside_the_columns_that_the_second_needs():
    model = loaded_model(1, "lightweight", kind="cascade")
    rig = PipelineRig(active=model, placement="split")
    rig.play(("interictal", 105), ("preictal", 100))
    [batch] = map(FeatureBatch.decode, rig.pipeline.flush_live())

    finished = model.model.risk(batch.block, slice(1, None), earlier=batch.block.values[:, -1])
    assert np.array_equal(finished, model.model.risk(batch.block))
    assert finished[:20].max() < 0.5 < finished[21:].min()
    assert rig.alarms == []
