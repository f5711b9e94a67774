"""Changes to a patient's seizure diary, and to what is derived from it.

Read `edit` first: every change goes through `DiaryEdit`, which also requests training when the confirmed
seizures change. `outcomes` and `detections` add the entries that come from alerts, `merging` joins two
entries for one seizure, and `answers` chooses the ones that tune the device's detector.
"""
