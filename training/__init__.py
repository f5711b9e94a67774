"""Train and evaluate seizure prediction and detection models, and simulate patients.

The public API is `evaluate`, `history`, `methods`, `reading`, `train`, `settings` and `simulator`. The first
five only re-export, and code in this project imports the real modules.

To follow a prediction model, read `data.reading`, `fit.train` and `evaluation.walk_forward`, in that order.
`job` runs the same steps in the cloud, and `detection` trains seizure detectors.
"""
