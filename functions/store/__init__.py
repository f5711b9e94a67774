"""The items that the cloud stores, with their keys and queries.

Field names are the stored format and must not change. Where one is unusual, its class explains it.
"""
