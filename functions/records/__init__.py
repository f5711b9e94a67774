"""A patient's data as a whole: export, erasure, compaction and retention."""
