"""Run benchmarks one after another, each in its own process: python -m benchmarks [NAME ...]

By default it runs those behind docs/contributor/performance.md and docs/operator/cost.md. The accuracy
studies take much longer, and the docs give each one's command beside its figures.
"""

import subprocess
import sys

DEFAULT = ("features", "inference", "reading", "training", "agent", "alert_latency", "cost")

for name in sys.argv[1:] or DEFAULT:
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
