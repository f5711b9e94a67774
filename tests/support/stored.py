"""Helpers that read back a patient's stored features and risks."""

from functions.store.features import (
    END_OF_TIME_S,
    RISKS,
    list_batches,
    list_objects,
    read_objects,
    without_replaced,
)
from preictal.wire.batches import FeatureBatch
from preictal.wire.merge import merge_batches, merge_blocks


def read_features(cloud, patient, feature_set, since_s=0, until_s=END_OF_TIME_S):
    """Return the windows that start from `since_s` and before `until_s`, merged by `merge_batches`."""
    batches = read_objects(cloud, list_batches(cloud, patient, feature_set, since_s, until_s))
    return merge_batches(
        FeatureBatch(
            batch.header, batch.block.rows((batch.block.start_s >= since_s) & (batch.block.start_s < until_s))
        )
        for batch in batches
    )


def read_risks(cloud, patient, version):
    """Return one model version's stored risks as one block, or None if there are none."""
    stored = [part for part in list_objects(cloud, f"{RISKS}/{patient}/") if part.series == f"v{version}"]
    return (
        merge_blocks([batch.block for batch in read_objects(cloud, without_replaced(stored))])
        if stored
        else None
    )
