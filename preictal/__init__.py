"""The core that the device, the Lambda functions and training share: from EEG to warnings and detections.

`recordings` reads files. `extractor` turns signal into features, using `signal` and `features`. `model`
turns features into risks, and `alarms` turns risks into warnings. `detection` finds seizures in progress.
`wire` and `job` define what the cloud exchanges with devices and with training jobs. Read `arrays` first.
"""

import os

__version__ = "0.1.0"

# onnxruntime reads this once, when it is imported, and this package is always imported before it.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
# Features use many small matrix products, for which more threads only waste CPU time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
