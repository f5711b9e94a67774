"""The AUC of the `baseline` and `auto` methods on feature tables of real clips.

python -m benchmarks.real_tables FOLDER
"""

import sys
import time
from pathlib import Path
from statistics import mean

from threadpoolctl import threadpool_limits

from preictal.recordings import open_source, patient_paths
from training.data.reading import read
from training.evaluation.evaluate import evaluate
from training.fit.methods import method_named


def main(folder: Path) -> None:
    tables = {path.stem: read(open_source(path), []).data for path in patient_paths(folder)}
    for name, shuffled in (("baseline", False), ("baseline", True), ("auto", False)):
        aucs = []
        for subject, clips in tables.items():
            start_s = time.process_time()
            result = evaluate(clips, method_named(name), shuffled=shuffled)
            aucs.append(result.auc)
            seconds = time.process_time() - start_s
            print(
                f"{name}, {result.split}, {subject}: AUC {result.auc:.3f} in {seconds:.1f} s of CPU",
                flush=True,
            )
        print(f"{name}, {result.split}: mean AUC {mean(aucs):.3f}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with threadpool_limits(1):
        main(Path(sys.argv[1]))
