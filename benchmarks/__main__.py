"""Run benchmarks one after another, each in its own process: python -m benchmarks [NAME ...]

The default is those behind docs/contributor/performance.md and docs/operator/cost.md.
The studies of accuracy take much longer, and their commands stand beside their figures.
"""

import subprocess
import sys

DEFAULT = ("features", "inference", "reading", "training", "agent", "alert_latency", "cost")

for name in sys.argv[1:] or DEFAULT:
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
