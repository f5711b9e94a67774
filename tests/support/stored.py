"""Reading back what the cloud holds of a patient's features and risks."""

from functions.store.features import (
    END_OF_TIME_S,
    RISKS,
    list_batches,
    list_objects,
    read_objects,
    unreplaced,
)
from preictal.wire.batches import FeatureBatch
from preictal.wire.merge import merge_batches, merge_blocks


def read_features(cloud, patient, feature_set, since_s=0, until_s=END_OF_TIME_S):
    """The windows that start from `since_s` up to `until_s`, as `merge_batches` gives them."""
    batches = read_objects(cloud, list_batches(cloud, patient, feature_set, since_s, until_s))
    return merge_batches(
        FeatureBatch(
            each.header, each.block.rows((each.block.start_s >= since_s) & (each.block.start_s < until_s))
        )
        for each in batches
    )


def read_risks(cloud, patient, version):
    stored = [one for one in list_objects(cloud, f"{RISKS}/{patient}/") if one.series == f"v{version}"]
    return merge_blocks([each.block for each in read_objects(cloud, unreplaced(stored))]) if stored else None
