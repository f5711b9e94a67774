import numpy as np

from edge_agent.pipeline.batcher import Batcher
from preictal.arrays import FeatureBlock
from preictal.montage import Montage
from preictal.wire.batches import BatchHeader, FeatureBatch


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
