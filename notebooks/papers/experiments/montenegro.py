"""The strips, protocols and long runs of Montenegro et al. 2022."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from paper_tables import CLEAN, PROTOCOL, QUICK
from sklearn import metrics
from sklearn.model_selection import GroupShuffleSplit, train_test_split
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import MinMaxScaler, StandardScaler

import afplug
from afplug import Recording, make
from afplug.base import FloatArray, IntArray
from afplug.evaluation import cross_predict
from afplug_features import preprocessing
from experiments.storage import FRESH, describe, every, progress_folder, stored
from experiments.svm_grid import SharedSVM

# SNOMED codes of CODE-test's six diagnoses.
DIAGNOSES = {
    "first-degree AV block": "270492004",
    "right bundle branch block": "59118001",
    "left bundle branch block": "164909002",
    "sinus bradycardia": "426177001",
    "atrial fibrillation": "164889003",
    "sinus tachycardia": "427084000",
}
SINUS = "426783006"
HOSPITAL_STRIPS = 146  # what CODE-test gave to the paper's class O

FAMILIES = {
    "wavelet": "wavelet",
    "HOS": "hos",
    "ULBP": "ulbp",
    "RR": "rr_context",
    "PSD": "wavelet_psd",
}
FEATURES = [*FAMILIES, *(f"wavelet + {name}" for name in list(FAMILIES)[1:])]
SVM_STRIPS = 120 if QUICK else 1500
GAMMAS = [1e-4, 1e-2, *range(5, 61, 5), 1e3][:: 7 if QUICK else 1]
CS = [10.0**power for power in range(-5, 10, 7 if QUICK else 1)]

NETWORK = {"fft": True, "validation_fraction": 0.12, "random_state": 0}
NETWORK |= {"width": 4, "depth": 4, "max_epochs": 1} if QUICK else {}
STAGES: dict[str, dict[str, Any]] = {
    "5 s cuts": {"crop": 5.2},
    "whole strips": {"crop": None, "batch_size": 16, "learning_rate": 1e-4, "warm_start": True},
}
TIME_SHARES = (0.6, 1.0)  # of the CPU limit, by which each stage must end
CPU_MINUTES = float(os.environ.get("AFPLUG_NETWORK_MINUTES") or 120)


class Strips(NamedTuple):
    """The recordings, their labels (1 for O) and their parts of the network's split."""

    X: NDArray[Any]
    y: IntArray
    parts: NDArray[Any]

    def describe(self, *more: ArrayLike) -> str:
        text = f"{len(self.y)} strips of challenge-2017 and ecg-arrhythmia"
        return describe(text, [strip.name for strip in self.X], self.y, self.parts, *more)


def load() -> Strips:
    """The paper's two classes. The list of strips is stored, so any copy of the data gives them."""
    settings = {"hospital strips": HOSPITAL_STRIPS, "diagnoses": DIAGNOSES, "seed": 0}
    data = "names of records in challenge-2017 and ecg-arrhythmia"
    table = stored("montenegro-strips", _draw, settings=settings, data=data)
    table = table.iloc[:: 30 if QUICK else 1]
    hospital = table.name.str.startswith("JS")
    strips = [
        *afplug.datasets.load("challenge-2017", records=list(table.name[~hospital])),
        *map(_filtered, afplug.datasets.load("ecg-arrhythmia", records=list(table.name[hospital]))),
    ]
    by_name = {strip.name: strip for strip in strips}
    X = np.array([by_name[name] for name in table.name], dtype=object)
    return Strips(X, (table.label == "O").to_numpy(np.int64), table.part.to_numpy(str))


def first_seconds(strip: Recording) -> Recording:
    """What the SVM gets of a strip."""
    return strip.slice(0, 10.5).with_beats(method="pan_tompkins")


def svm_grid(strips: Strips) -> pd.DataFrame:
    """For each set of features and each setting, the confusion matrices on two sets of strips."""
    parts, prepare = every(features=FEATURES), partial(_strip_tables, strips)
    return stored("montenegro-svm", _by_strip, parts, prepare=prepare, **_svm_origin(strips))


def svm_scores(grid: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The scores of the worst and best settings on the 150 test strips, and the mean of all."""
    scores = {}
    for protocol, which in {PROTOCOL: "test", CLEAN: "other"}.items():
        tn, fp, fn, tp = (grid[f"{which} {count}"] for count in ("tn", "fp", "fn", "tp"))
        shares = {
            "accuracy": (tp + tn) / (tp + tn + fp + fn),
            "precision": tp / (tp + fp),
            "recall": tp / (tp + fn),
            "F1": 2 * tp / (2 * tp + fp + fn),
        }
        scores[protocol] = 100 * pd.DataFrame(shares).fillna(0)
    ranked = scores[PROTOCOL].accuracy.groupby(grid.features)
    chosen = {"min": ranked.idxmin(), "max": ranked.idxmax()}
    return {
        protocol: pd.concat(
            {name: table.loc[rows].set_axis(rows.index) for name, rows in chosen.items()}
            | {"mean": table.groupby(grid.features).mean()}
        ).swaplevel()
        for protocol, table in scores.items()
    }


def svm_on_beats(strips: Strips) -> pd.Series:
    """The best accuracy of the grid on wavelet + RR, if a row is a beat instead of a strip."""
    parts, prepare = every(split=["strips apart", "beats shuffled"]), partial(_beat_table, strips)
    table = stored("montenegro-beats", _by_beat, parts, prepare=prepare, **_svm_origin(strips))
    return table.set_index("split").accuracy


def svm_on_whole_strips(strips: Strips) -> pd.DataFrame:
    """Predictions for the network's test strips, by a wavelet + RR SVM on its training strips."""

    def compute() -> pd.DataFrame:
        families = make_union(make("wavelet"), make("rr_context"))
        table = families.fit_transform([s.with_beats(method="pan_tompkins") for s in strips.X])
        train, test = strips.parts == "training", strips.parts == "test"
        model = make_pipeline(StandardScaler(), make("svm"))
        scores = model.fit(table[train], strips.y[train]).decision_function(table[test])
        return pd.DataFrame({"strip": np.flatnonzero(test), "score": scores.round(3)})

    settings = {"C": 1, "gamma": "scale", "scaling": "standard"}
    table = stored("montenegro-whole", compute, settings=settings, data=_svm_origin(strips)["data"])
    return _predictions(strips, table, threshold=0)


def network(strips: Strips) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The network's epochs, and its predictions for each part of the split."""
    samples = [strip.slice(0, 1).ecg for strip in strips.X[::50]]
    origin: dict[str, Any] = {"data": strips.describe(*samples), "settings": NETWORK | STAGES}

    @cache
    def trained() -> tuple[Any, pd.DataFrame]:
        return _train(strips, None if QUICK else progress_folder("montenegro-network", **origin))

    def predict() -> pd.DataFrame:
        rows = np.flatnonzero((strips.parts != "training") | (np.arange(len(strips.y)) % 16 == 0))
        scores = trained()[0].predict_proba(strips.X[rows])[:, 1]
        return pd.DataFrame({"strip": rows, "score": scores.round(4)})

    epochs = stored("montenegro-epochs", lambda: trained()[1], **origin)
    # These belong to one training, and are recomputed if its epochs are.
    data = f"{origin['data']}; {describe('the stored epochs', epochs.validation_loss)}"
    table = stored("montenegro-cnn", predict, settings=origin["settings"], data=data)
    if trained.cache_info().currsize and not (QUICK or FRESH):
        shutil.rmtree(progress_folder("montenegro-network", **origin))
    predictions = _predictions(strips, table, threshold=0.5)
    return epochs, dict(list(predictions.groupby(strips.parts[predictions.segment])))


def pretrained(strips: Strips) -> pd.DataFrame:
    """The pretrained detector's predictions for the network's test strips."""
    split = np.flatnonzero(strips.parts != "test"), np.flatnonzero(strips.parts == "test")
    return cross_predict(["pretrained"], list(strips.X), strips.y, cv=[split])


def training_summary(epochs: pd.DataFrame) -> str:
    """What ended each stage of the training."""
    lines = []
    for stage, rows in epochs.groupby("stage", sort=False):
        last = rows.iloc[-1]
        cut = f"cut by a limit of {last.limit_minutes:g}"
        end = cut if last.cpu_minutes >= last.limit_minutes else "not cut by time"
        count = "1 epoch" if len(rows) == 1 else f"{len(rows)} epochs"
        lines.append(f"{stage}: {count}, until {last.cpu_minutes:.1f} CPU minutes; {end}")
    return "\n".join(lines)


def by_class(rows: pd.DataFrame) -> pd.DataFrame:
    """The scores of Table 2, in per cent."""
    scores = metrics.precision_recall_fscore_support(rows.truth, rows.predicted, zero_division=0)
    table = pd.DataFrame(scores[:3], ["precision", "recall", "F1"], ["N", "O"]).T
    return 100 * table.assign(accuracy=metrics.accuracy_score(rows.truth, rows.predicted))


def _draw() -> pd.DataFrame:
    hand_held = {s.name: s.rhythms[0].label for s in afplug.datasets.load("challenge-2017")}
    hospital = {
        strip.name: set(re.findall(r"Diagnosis: (\d+)", notes))
        for strip in afplug.datasets.load("ecg-arrhythmia")
        if "damaged" not in (notes := " ".join(strip.notes))
    }
    rng = np.random.default_rng(0)
    shuffled = rng.permutation(sorted(hospital)).tolist()
    queues = [[name for name in shuffled if code in hospital[name]] for code in DIAGNOSES.values()]
    in_turn = sorted((place, name) for queue in queues for place, name in enumerate(queue))
    other = list(dict.fromkeys(name for _, name in in_turn))[:HOSPITAL_STRIPS]
    normal = [name for name in shuffled if hospital[name] == {SINUS}][:HOSPITAL_STRIPS]
    other += [name for name in sorted(hand_held) if hand_held[name] != "N"]
    normal += rng.permutation(sorted(n for n in hand_held if hand_held[n] == "N")).tolist()
    table = pd.DataFrame({"name": normal[: len(other)] + other, "part": "training"})
    table.insert(1, "label", np.repeat(["N", "O"], len(other)))
    rest, test = train_test_split(table, test_size=0.1, stratify=table.label, random_state=0)
    _, validation = train_test_split(rest, test_size=len(test), stratify=rest.label, random_state=0)
    table.loc[test.index, "part"], table.loc[validation.index, "part"] = "test", "validation"
    return table


def _filtered(strip: Recording) -> Recording:
    """At 300 Hz and without its baseline, as the paper prepares CODE-test."""
    details = {"name": strip.name, "subject": strip.subject, "rhythms": strip.rhythms}
    return Recording.from_ecg(preprocessing.corrected_ecg(strip, scale=False), 300, **details)


def _predictions(strips: Strips, table: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """In the form that `cross_predict` gives."""
    return table.rename(columns={"strip": "segment"}).assign(
        subject=[strip.subject for strip in strips.X[table.strip]],
        truth=strips.y[table.strip],
        predicted=(table.score > threshold).astype(np.int64),
    )


def _svm_origin(strips: Strips) -> dict[str, Any]:
    # A few strips' features stand for all, so that a change in a family is noticed.
    sample = [first_seconds(strip) for strip in strips.X[::200]]
    return {
        "data": strips.describe(*(make(name).transform(sample) for name in FAMILIES.values())),
        "settings": {"strips": SVM_STRIPS, "gamma": GAMMAS, "C": CS, "scaling": "min-max"},
    }


def _svm_rows(y: IntArray) -> list[IntArray]:
    """The paper's training and test strips, and all the others."""
    rows = np.arange(len(y))
    used, other = train_test_split(rows, train_size=SVM_STRIPS, stratify=y, random_state=0)
    return [*train_test_split(used, test_size=0.1, stratify=y[used], random_state=0), other]


def _strip_tables(strips: Strips) -> tuple[dict[str, FloatArray], IntArray]:
    short = [first_seconds(strip) for strip in strips.X]
    return {name: make(family).transform(short) for name, family in FAMILIES.items()}, strips.y


def _beat_table(strips: Strips) -> tuple[FloatArray, IntArray, IntArray]:
    def beats_of(row: int) -> pd.DataFrame:
        strip = first_seconds(strips.X[row])
        families = make("wavelet"), make("rr_context")
        tables = [pd.DataFrame(f.transform_beats(strip), f.beat_indices(strip)) for f in families]
        return pd.concat(tables, axis="columns", join="inner")

    rows = _svm_rows(strips.y)[0][: SVM_STRIPS // 5]
    table = pd.concat({row: beats_of(row) for row in rows}).head(SVM_STRIPS)
    owners = table.index.get_level_values(0).to_numpy()
    return table.to_numpy(), strips.y[owners], owners


def _grid(X: FloatArray, y: IntArray, train: IntArray, **sets: IntArray) -> pd.DataFrame:
    X = MinMaxScaler().fit(X[train]).transform(X)
    order, table = np.concatenate([train, *sets.values()]), []
    for cell in SharedSVM(X[order], y[train]).grid([np.ones(len(train), bool)], GAMMAS, CS):
        outcomes = np.empty_like(y)
        outcomes[order] = 2 * y[order] + cell.predicted
        counts = {
            f"{name} {count}": np.sum(outcomes[rows] == outcome)
            for name, rows in sets.items()
            for outcome, count in enumerate(["tn", "fp", "fn", "tp"])
        }
        table.append({"gamma": cell.gamma, "C": cell.C} | counts)
    return pd.DataFrame(table)


def _by_strip(prepared: tuple[Mapping[str, FloatArray], IntArray], features: str) -> pd.DataFrame:
    tables, y = prepared
    train, test, other = _svm_rows(y)
    X = np.hstack([tables[name] for name in features.split(" + ")])
    return _grid(X, y, train, test=test, other=other)


def _by_beat(prepared: tuple[FloatArray, IntArray, IntArray], split: str) -> pd.DataFrame:
    X, y, owners = prepared
    groups = owners if split == "strips apart" else np.arange(len(y))
    train, test = next(GroupShuffleSplit(test_size=0.1, random_state=0).split(X, y, groups))
    grid = _grid(X, y, train, test=test)
    accuracy = 100 * (grid["test tn"] + grid["test tp"]) / len(test)
    return grid.assign(accuracy=accuracy).nlargest(1, "accuracy")


def _train(strips: Strips, folder: Path | None) -> tuple[Any, pd.DataFrame]:
    model, known = make("cnn", **NETWORK), strips.parts != "test"
    # The network holds out whole groups, and only the validation strips' group is small enough.
    groups = strips.parts[known] == "validation"
    stages: list[dict[str, Any]] = []
    for (stage, settings), share in zip(STAGES.items(), TIME_SHARES, strict=True):
        limit = CPU_MINUTES * share
        checkpoint = folder and folder / f"from-epoch-{len(stages)}.pt"
        model.set_params(**settings, max_cpu_time=60 * limit)
        model.fit(strips.X[known], strips.y[known], groups, checkpoint=checkpoint)
        stages += [{"stage": stage, "limit_minutes": limit}] * (len(model.history_) - len(stages))
    epochs = pd.DataFrame(stages).join(pd.DataFrame(model.history_))
    epochs["cpu_minutes"] = np.divide(model.cpu_times_, 60)
    epochs.attrs["cpu seconds"] = model.cpu_times_[-1]
    return model, epochs
