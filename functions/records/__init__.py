"""A patient's stored data: ingesting features, compacting and pruning them, and exporting or erasing it all.

`ingest` runs in the ingest function. The rest runs in the records function, starting from `tasks`.
"""
