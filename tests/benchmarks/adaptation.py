"""Errors against the number of labelled patients: `python -m tests.benchmarks.adaptation`.

Rewrites the figure and the table in docs/training.md. Needs `AFPLUG_DATA` and the extra `cnn`.
"""

import re
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline

import afplug

DOCS = Path(__file__).parents[2] / "docs"
FOLDS = 4
LABELLED = 20  # windows of each training patient
TESTED = 150  # windows of each test patient, at most
# Whether the ECG is used, the numbers of labelled patients, and how often they are drawn.
DATABASES = {"afdb": (False, (2, 4, 8, 16), 3), "mitdb": (True, (2, 4, 8, 16, 32), 1)}
NONE, SCRATCH = "none", "from scratch"
COLOURS = {NONE: "0.35", "calibration": "C0", "weights": "C1", SCRATCH: "C2"}


def models():
    adapted = {name: afplug.make("af_net", adapt=name) for name in ("calibration", "weights")}
    forest = afplug.make("rotation_forest", random_state=0)
    return adapted | {SCRATCH: make_pipeline(afplug.make("dsa"), forest)}


def sample(groups, count, rng):
    """The rows of up to `count` windows of each patient."""
    each = [rng.permutation(np.flatnonzero(groups == name))[:count] for name in np.unique(groups)]
    return np.sort(np.concatenate(each))


def splits(y, groups, sizes, rng):
    """For each fold and size, the training and test rows. A size adds to the one before it."""
    patients = np.unique(groups)
    has_af = [y[groups == name].any() for name in patients]
    labelled = sample(groups, LABELLED, rng)
    folds = StratifiedKFold(FOLDS, shuffle=True, random_state=rng.integers(2**32))
    for pool, held_out in folds.split(patients, has_af):
        while True:  # training needs both classes
            order = rng.permutation(patients[pool])
            trains = [labelled[np.isin(groups[labelled], order[:size])] for size in sizes]
            if len(set(y[trains[0]])) == 2:
                break
        for size, train in zip(sizes, trains, strict=True):
            yield size, train, np.flatnonzero(np.isin(groups, patients[held_out]))


def measure(database):
    """Errors in percent, and their change from not adapting, with intervals over patients."""
    signals, sizes, repeats = DATABASES[database]
    rng = np.random.default_rng(0)
    cut = afplug.windows(afplug.datasets.load(database, signals=signals), beats=60)
    rows = sample(cut.groups, TESTED, rng)
    X, y, groups = (column[rows] for column in cut)
    patients, patient = np.unique(groups, return_inverse=True)
    unadapted = afplug.make("af_net", adapt=NONE).fit(X, y).predict(X) != y
    wrong = {(NONE, size): unadapted for size in sizes}
    for _ in range(repeats):
        for size, train, test in splits(y, groups, sizes, rng):
            for name, model in models().items():
                errors = model.fit(X[train], y[train]).predict(X[test]) != y[test]
                wrong.setdefault((name, size), np.zeros(len(y)))[test] += errors / repeats
    count = len(patients)
    draws = np.vstack([np.ones(count), rng.multinomial(count, np.full(count, 1 / count), 2000)])
    table = []
    for (name, size), errors in wrong.items():
        row = {"database": database, "model": name, "patients": size}
        for key, values in {"errors": errors, "change": errors - 1.0 * unadapted}.items():
            rate = 100 * (draws @ np.bincount(patient, values)) / (draws @ np.bincount(patient))
            low, high = np.percentile(rate[1:], [2.5, 97.5])
            row |= {key: rate[0], f"{key}_low": low, f"{key}_high": high}
        table.append(row)
    title = f"{database}, {'ECG' if signals else 'RR intervals'}: {len(y):,} windows"
    return pd.DataFrame(table).assign(title=f"{title} of {count} patients")


def draw(table):
    figure = Figure(figsize=(9, 6), layout="constrained")
    columns = figure.subplots(2, len(DATABASES), sharex="col").T
    for (top, bottom), (title, rows) in zip(columns, table.groupby("title"), strict=True):
        for shift, (name, line) in enumerate(rows.groupby("model", sort=False)):
            x, style = line.patients * 1.05 ** (shift - 1.5), {"color": COLOURS[name]}
            label = "DSA and a rotation forest" if name == SCRATCH else f'adapt="{name}"'
            top.plot(x, line.errors, "o-", label=label, **style)
            top.vlines(x, line.errors_low, line.errors_high, alpha=0.5, **style)
            if name not in (NONE, SCRATCH):
                bottom.plot(x, line.change, "o-", **style)
                bottom.vlines(x, line.change_low, line.change_high, alpha=0.5, **style)
        bottom.axhline(0, color=COLOURS[NONE], linewidth=1)
        top.set(title=title, ylabel="errors, % of windows", ylim=(0, None), xscale="log")
        bottom.set(xlabel="patients labelled", ylabel="change from not adapting, points")
        bottom.set_xticks(rows.patients.unique(), rows.patients.unique())
        bottom.minorticks_off()
        for axes in (top, bottom):
            axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*columns[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(DOCS / "images/adaptation.png", dpi=110)


def markdown(table):
    lines = ["| Database | Patients | " + " | ".join(COLOURS) + " |", "|---" * 6 + "|"]
    for (database, size), rows in table.groupby(["database", "patients"]):
        cells = [
            f"{row.errors:.2f}"
            + f" ({row.change_low:+.2f} to {row.change_high:+.2f})" * (row.model != NONE)
            for row in rows.itertuples()
        ]
        lines.append(f"| {database} | {size} | {' | '.join(cells)} |")
    adapted = table[~table.model.isin([NONE, SCRATCH])]
    lines.append("")
    for word, chosen in {
        "better": adapted.change_high < 0,
        "worse": adapted.change_low > 0,
    }.items():
        cases = [
            f"`{name}` on {database} with {', '.join(map(str, rows.patients))} patients"
            for (database, name), rows in adapted[chosen].groupby(["database", "model"])
        ]
        lines.append(
            f"- Adapting is {word} than not adapting, beyond the interval, in {chosen.sum()} of "
            f"{len(adapted)} cases{': ' * bool(cases)}{'; '.join(cases)}."
        )
    return "\n".join(lines)


def main():
    warnings.simplefilter("ignore")
    table = pd.concat(map(measure, DATABASES), ignore_index=True)
    print(text := markdown(table), f"\n{time.process_time():.0f} s of CPU")
    draw(table)
    page = DOCS / "training.md"
    block = re.compile(r"(?<=<!-- adaptation -->\n).*(?=\n<!-- /adaptation -->)", re.DOTALL)
    page.write_text(block.sub(f"\n{text}\n", page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
