"""What a task is, and the benchmark's own. Their records and folds are in records.toml."""

from __future__ import annotations

import tomllib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from afplug import datasets
from afplug.detection._detection import Detection
from afplug.recording._recording import Recording
from afplug.recording._simulate import simulate
from afplug.recording._windows import windows

TRAINING_ONLY = -1  # in place of a fold
RR_WINDOW = 60  # intervals


@dataclass(frozen=True)
class Task:
    """A test of your own, for `benchmark(tasks=[...])`.

    Attributes:
        name: Its name in the table.
        load: Gives `X, y, groups, folds`: segments, labels (1 or 0), subjects, and the number of
            the fold in which each segment is tested, or -1 if it is only trained on. With `score`
            it gives whole recordings instead.
        description: A few words, for the figure.
        version: Part of the cache's key, as the data is. Raise it when `score` changes.
        metric: The metric by which the pipelines are ranked.
        prognostic: Whether a 1 means that AF is to come, which a detector does not tell.
        score: From one `Detection` a recording to a table with the columns `metric`, `value`,
            `low` and `high`. Nothing is then fitted, so the models have to be detectors.
    """

    name: str
    load: Callable[[], Any]
    _: KW_ONLY
    description: str = ""
    version: int = 1
    metric: str = "f1"
    prognostic: bool = False
    score: Callable[[list[Detection]], pd.DataFrame] | None = None


class _Row(NamedTuple):
    segment: Recording
    label: int
    subject: str | None
    fold: int


def built_in_tasks(*, quick: bool = False, **where: Any) -> dict[str, Task]:
    """By name. `where` is the `folder` and `download` of `datasets.load`. Nothing is loaded yet."""
    data = _Data(quick, where)

    def task(name: str, rows: Callable[[], Iterable[_Row]], description: str, **rest: Any) -> Task:
        return Task(name, lambda: tuple(zip(*rows(), strict=True)), description=description, **rest)

    tasks = [
        task("rr-windows", data.rr_windows, "60 intervals of afdb"),
        task("rr-transfer", data.rr_transfer, "trained on ltafdb, tested on afdb"),
        task("holter", data.holter, "30 s of mitdb, rich in ectopy"),
        task("hand-held", data.hand_held, "30 s strips of challenge-2017"),
        task("hospital", data.hospital, "10 s strips of ecg-arrhythmia"),
        task(
            "prediction", data.prediction, "5 min before AF, afpdb", metric="auc", prognostic=True
        ),
        task("simulated", data.simulated, "20 s of simulated ECG, no patients"),
    ]
    return {task.name: task for task in tasks}


@dataclass(frozen=True)
class _Data:
    quick: bool
    where: dict[str, Any]

    def rr_windows(self) -> Iterator[_Row]:
        return self._intervals("afdb", 100)

    def rr_transfer(self) -> Iterator[_Row]:
        yield from (row._replace(fold=TRAINING_ONLY) for row in self._intervals("ltafdb", 60))
        yield from (row._replace(fold=0) for row in self.rr_windows())

    def holter(self) -> Iterator[_Row]:
        """The first half of each minute."""
        for record, fold in self._records("mitdb", signals=True):
            for segment, label, subject in zip(
                *windows(record, seconds=30, stride=60), strict=True
            ):
                yield _Row(_without_beats(segment), label, subject, fold)

    def hand_held(self) -> Iterator[_Row]:
        return self._strips("challenge-2017", lead=0)

    def hospital(self) -> Iterator[_Row]:
        return self._strips("ecg-arrhythmia", lead="II")

    def prediction(self) -> Iterator[_Row]:
        """The last five minutes. An even record ends just before AF; an odd one is far from any."""
        for record, fold in self._records("afpdb", signals=True):
            last = record.slice(record.duration - 300, record.duration)
            before_af = int(str(record.name)[1:]) % 2 == 0
            yield _Row(_without_beats(last), int(before_af), record.subject, fold)

    def simulated(self) -> Iterator[_Row]:
        """Two minutes a subject, half of it in AF, at many rates and with up to 40% ectopy."""
        for number in range(10 if self.quick else 20):
            record = simulate(
                120,
                af=[(0, 60)] if number % 2 else [(60, 120)],
                heart_rate=55 + number * 13 % 50,
                ectopy=number * 3 % 11 / 25,
                noise=0.02 + number % 4 * 0.03,
                seed=number,
            ).with_details(subject=f"simulated/{number}")
            for segment, label, subject in zip(*windows(record, seconds=20), strict=True):
                yield _Row(segment, label, subject, number % 5)

    def _intervals(self, database: str, per_record: int) -> Iterator[_Row]:
        """About so many windows from each record, evenly spaced."""
        for record, fold in self._records(database, signals=False):
            stride = max(RR_WINDOW, len(record.rr) // per_record)
            cut = windows(record, beats=RR_WINDOW, stride=stride)
            yield from (_Row(X, y, subject, fold) for X, y, subject in zip(*cut, strict=True))

    def _strips(self, database: str, lead: str | int) -> Iterator[_Row]:
        for strip, fold in self._records(database, lead=lead):
            yield _Row(strip, int(strip.rhythms[0].label == "AFIB"), strip.subject, fold)

    def _records(self, database: str, **options: Any) -> Iterator[tuple[Recording, int]]:
        listed = tomllib.loads((resources.files(__package__) / "records.toml").read_text())
        most = listed[database]["quick"] if self.quick else None
        # A fold at a time: asking for all at once would download the database's whole archive.
        for fold, names in enumerate(listed[database]["folds"]):
            records = datasets.load(database, records=names.split()[:most], **options, **self.where)
            yield from ((record, fold) for record in records)


def _without_beats(segment: Recording) -> Recording:
    """The ECG alone, so that its beats are found as a user's would be."""
    assert segment.fs is not None
    return Recording.from_ecg(np.asarray(segment.ecg), segment.fs, subject=segment.subject)
