"""Public API: seeded, simulated patients.

What changes before their seizures is defined only in this package, and no method has access to it. `timeline`
puts together the `schedule` of seizures and files, the slow state in `brain`, and the EEG from `generator`.
"""

from training.simulator.edf import write_edf
from training.simulator.patient import Patient
from training.simulator.timeline import simulate

__all__ = ["Patient", "simulate", "write_edf"]
