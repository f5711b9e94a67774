"""Train and score seizure detectors.

`generic` fits the detector that ships in the package, and `personal` adapts it to one patient. `study` trains
and scores detectors on a `corpus` of many patients. All three get their rows from `examples`.
"""
