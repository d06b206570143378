"""Times afplug beside its peers in one run: `python -m tests.benchmarks [NAME ...]`.

Needs the extra `benchmarks`, `AFPLUG_DATA`, and a machine that is doing nothing else.
"""

import importlib
import os
import platform
import sys
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

NAMES = ["day", "srqa", "beat_features", "rotation_forest", "iqpso", "start_up"]


def seconds(times):
    value = np.median(times)
    return f"{value:.3g} s" if value >= 0.1 else f"{value * 1000:.3g} ms"


def main():
    warnings.simplefilter("ignore")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| work | beside | afplug | peer | ratio | target | note |\n" + "|---" * 7 + "|")
    for name in sys.argv[1:] or NAMES:
        benchmark = importlib.import_module(f"tests.benchmarks.{name}")
        # The first two run as a user's program would; the others compare one core with one.
        with threadpool_limits(None if name in ("day", "start_up") else 1):
            rows = benchmark.run()
        for row in rows:
            ratios, target = np.divide(row["theirs"], row["ours"]), row["target"]
            ratio = float(np.median(ratios))
            spread = f" ({ratios.min():.3g} to {ratios.max():.3g})" if ratios.size > 1 else ""
            goal = f"{target:g}" + " (missed)" * (ratio < target) if target else ""
            cells = [row["work"], row["beside"], seconds(row["ours"]), seconds(row["theirs"])]
            cells += [f"{ratio:.3g}{spread}", goal, row["note"]]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
