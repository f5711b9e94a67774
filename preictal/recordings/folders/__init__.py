"""Reading a folder of files as one or more patients, each on one timeline.

`contents` and `people` find the files. `timelines` assembles one patient's, with `duplicates`, `start_times`
and `seizure_locator`.
"""
