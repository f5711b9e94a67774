"""Inference in the cloud, for the `cloud` and `split` placements.

Read `live` first, which handles each batch of features. `ordering` puts the results back in order.
"""
