"""Times afplug beside its peers in one run: `python -m tests.benchmarks [NAME ...]`.

Needs the extra `benchmarks`, `AFPLUG_DATA`, and a machine that is doing nothing else.
"""

import importlib
import os
import platform
import sys
import warnings

from threadpoolctl import threadpool_limits

NAMES = ["day", "srqa", "beat_features", "rotation_forest", "iqpso", "start_up"]


def seconds(value):
    return f"{value:.3g} s" if value >= 0.1 else f"{value * 1000:.3g} ms"


def main():
    warnings.simplefilter("ignore")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| work | beside | afplug | peer | ratio | target | note |\n" + "|---" * 7 + "|")
    for name in sys.argv[1:] or NAMES:
        benchmark = importlib.import_module(f"tests.benchmarks.{name}")
        with threadpool_limits(1):
            rows = benchmark.run()
        for row in rows:
            ratio, target = row["theirs"] / row["ours"], row["target"]
            goal = f"{target:g}" + " (missed)" * (ratio < target) if target else ""
            cells = [row["work"], row["beside"], seconds(row["ours"]), seconds(row["theirs"])]
            print(f"| {' | '.join(cells)} | {ratio:.3g} | {goal} | {row['note']} |", flush=True)


if __name__ == "__main__":
    main()
