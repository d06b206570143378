"""Writes docs/leaderboard.md and its figure: `python -m tests.benchmarks.leaderboard`.

It needs the extra `benchmarks`, and the databases. Results are cached, so after a change to one
pipeline or to the shipped weights it runs only the rows that changed. Given the names of some
tasks, it only fills the cache for those, so that several processes can share the work.
"""

import platform
import re
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sktime.classification.kernel_based import RocketClassifier

import afplug
from afplug import evaluation
from afplug.base import RRFeatures, Timeline

DOCS = Path(__file__).parents[2] / "docs"
RESULTS = re.compile(r"(?<=<!-- results -->\n).*(?=<!-- end of results -->)", re.DOTALL)
PACKAGES = ("afplug", "scikit-learn", "sktime", "pycatch22", "openecg")
HEADINGS = {"sensitivity": "Se", "specificity": "Sp", "ppv": "PPV", "f1": "F1", "auc": "AUC"}


class Catch22(RRFeatures):
    """The 22 features of the authors' C library, with the mean and the deviation."""

    min_intervals = 5

    def __init__(self, version):
        self.version = version

    def names(self):
        return [f"catch22_{k}" for k in range(24)]

    def extract(self, rr):
        import pycatch22

        return np.nan_to_num(pycatch22.catch22_all(rr.tolist(), catch24=True)["values"])


class OpenECG:
    """The rhythm output of openecg's default model, on abutting windows of its native 10 s.

    A sample's probability sets AF against the likeliest other rhythm, so it is over 0.5 exactly
    where the package itself says AF.
    """

    uses_beats = False

    def __init__(self, version):
        self.version = version

    def af_probability(self, recording):
        from openecg.dsp import rank_normalize
        from openecg.layered import RHYTHM_AFIB

        if recording.fs is None:
            raise afplug.InputError("it needs an ECG")
        ecg = afplug.to_panel([recording], "ecg", fs=500).ravel()
        found = []
        for window in ecg[: len(ecg) // 5000 * 5000].reshape(-1, 5000):
            signal = np.float32(rank_normalize(np.float32(window)))[None]
            logits = openecg_model().run(["rhythm_logits"], {"signal": signal})[0][0]
            others = np.delete(logits, RHYTHM_AFIB, axis=1).max(axis=1)
            found.append(expit(logits[:, RHYTHM_AFIB] - others).mean())
        edges = 10.0 * np.arange(len(found) + 1)
        return Timeline(edges[:-1], edges[1:], found)


@cache
def openecg_model():
    import onnxruntime
    from openecg.deploy import bundled_codec_onnx_path

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(str(bundled_codec_onnx_path()), options)


def rivals():
    """The versions are parameters so that the cache tells them apart."""
    return {
        "MiniRocket": RocketClassifier(rocket_transform="minirocket", random_state=0),
        "catch22": make_pipeline(
            Catch22(metadata.version("pycatch22")), RandomForestClassifier(200, random_state=0)
        ),
        "openecg": OpenECG(metadata.version("openecg")),
    }


def interval(value, low, high, sign=""):
    if np.isnan(value):
        return ""
    return f"{100 * value:{sign}.1f} ({100 * low:{sign}.1f} to {100 * high:{sign}.1f})"


def section(task, rows):
    """One task's table, best first."""
    metric = "auc" if task == "prediction" else "f1"
    ranked = rows[(rows.metric == metric) & (rows.reason == "")].set_index("pipeline")
    values = rows.pivot(index="pipeline", columns="metric", values="value")
    others = [name for name in HEADINGS if name != metric]
    columns = [HEADINGS[metric], f"minus {ranked.best.iloc[0]}", *map(HEADINGS.get, others), "seen"]
    lines = [
        f"## {task}, version {rows.version.iloc[0]}\n",
        f"| | {' | '.join(columns)} |",
        "|---" + "|--:" * len(columns) + "|",
    ]
    for name, row in ranked.sort_values("value", ascending=False, kind="stable").iterrows():
        paired = row.difference, row.difference_low, row.difference_high
        cells = [
            interval(row.value, row.low, row.high),
            "" if name == row.best else interval(*paired, sign="+"),
            *(f"{100 * values.loc[name, other]:.1f}".replace("nan", "") for other in others),
            "unknown" if np.isnan(row.seen) else f"{100 * row.seen:.0f}",
        ]
        lines.append(f"| {name} | {' | '.join(cells)} |")
    if left_out := rows.pipeline[rows.reason != ""].tolist():
        lines.append(f"\nCannot take this task: {', '.join(left_out)}.")
    return "\n".join(lines) + "\n"


def main():
    table = evaluation.benchmark(rivals(), tasks=sys.argv[1:] or None, progress=True)
    failed = table[table.reason != ""]
    print(failed[["task", "pipeline", "reason"]].to_string(index=False))
    if sys.argv[1:]:
        return
    # Any other reason is a fault of this run, such as absent data, and not of the pipeline.
    if not failed.reason.str.contains("needs an ECG|is to come").all():
        sys.exit("The page was not written: see the reasons above.")
    evaluation.plot_benchmark(table.assign(built_in=True), DOCS / "images" / "leaderboard.png")
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in PACKAGES)
    made = f"Made on {platform.machine()} with the weights `{afplug.make('pretrained').weights}`"
    sections = [section(task, rows) for task, rows in table.groupby("task", sort=False)]
    image = "![Each pipeline's score on each task](images/leaderboard.png)\n"
    results = "\n".join(["", image, *sections, f"{made}, and {versions}.\n", ""])
    page = DOCS / "leaderboard.md"
    page.write_text(RESULTS.sub(lambda _: results, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
