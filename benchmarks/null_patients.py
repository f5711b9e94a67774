"""How often simulated patients with drift and no preictal change are said to beat chance.

python -m benchmarks.null_patients [METHOD PATIENTS]
"""

import sys
from collections import Counter

from threadpoolctl import threadpool_limits

from training.data.reading import read
from training.evaluation.evaluate import evaluate
from training.fit.methods import method_named
from training.simulator import Patient, simulate

STUDIES = (("baseline", 100), ("auto", 20))
FIRST_SEED = 1000


def study(name: str, patients: int) -> None:
    method, counts = method_named(name), Counter[str]()
    for seed in range(FIRST_SEED, FIRST_SEED + patients):
        timeline = simulate(Patient(seed=seed, channels=2, rate_hz=100, change="none"))
        result = evaluate(read(timeline, [method.feature_set]).data, method)
        figures = result.figures
        counts.update({figures.verdict: 1, "passed the gate": int(result.gate.passed)})
        counts.update(tested=figures.seizures, predicted=figures.predicted)
        print(f"{name} {seed}: {figures.verdict}, AUC {result.auc:.2f}", file=sys.stderr, flush=True)
    print(
        f"{name}: {counts['beats-chance']} of {patients} null patients beat chance, "
        f"{counts['passed the gate']} passed the gate, {counts['too-few-seizures']} had too few seizures; "
        f"{counts['predicted']} of {counts['tested']} seizures fell in a warning",
        flush=True,
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        for name, patients in [(sys.argv[1], int(sys.argv[2]))] if sys.argv[1:] else STUDIES:
            study(name, patients)
