"""The VitalDB Arrhythmia Database."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import numpy as np

from afplug import InputError, Recording
from afplug.base import FloatArray
from afplug.datasets import PhysioNetDataset
from afplug_datasets._tables import read_table

_CASES = "metadata.csv"
_SYMBOLS = {"N": "N", "S": "S", "V": "V", "P": "/", "U": "Q"}


class VitalDBArrhythmia(PhysioNetDataset):
    """The VitalDB Arrhythmia Database (Eun et al. 2026): beats of 482 surgical cases.

    A record is named by its case, and starts at its first annotation. It keeps the publisher's
    rhythm labels, among which AF and flutter share "AFIB/AFL". Stretches that are marked as noise
    are gaps.
    """

    name = "vitaldb-arrhythmia"
    title = (
        "vitaldb-arrhythmia-database-an-anesthesiologist-validated-large-scale-intraoperative-"
        "arrhythmia-dataset-with-beat-and-rhythm-labels"
    )
    size = 482
    pattern = r"(?i)annotation_file_\d+"
    folders = ("[Aa]nnotation*", "LabelFile", ".")
    suffix = "csv"
    signal = None
    labels = _CASES
    skip_damaged = True

    def record_name(self, text: str) -> str:
        return text.rpartition("_")[2]

    def records(self, tree: Path) -> dict[str, Path]:
        self._patients = {}
        with suppress(OSError, InputError):  # the authors' own copy does not name patients
            rows = read_table(tree / _CASES, ["case_id", "subjectid"])
            self._patients = {row["case_id"]: row["subjectid"] for row in rows if row["subjectid"]}
        return super().records(tree)

    def subject(self, record: str) -> str:
        """A patient is named by the first of their cases."""
        patient = self._patients.get(record)
        cases = [case for case, other in self._patients.items() if other == patient]
        return super().subject(min(cases, key=lambda case: case.zfill(9), default=record))

    def read(self, path: Path, lead: str | int | None) -> Recording:
        rows = read_table(path, ["time_second", "beat_type", "rhythm_label"])
        try:
            rows.sort(key=lambda row: float(row["time_second"]))
        except ValueError as error:
            raise InputError(f"{path}: has a time that is no number; fetch it again") from error
        times = np.array([float(row["time_second"]) for row in rows])
        is_beat = np.array([row["beat_type"] in _SYMBOLS for row in rows])
        if not is_beat.any():
            raise InputError(f"{path}: holds no beats; fetch it again")
        offset, times = times[0], times - times[0]
        symbols = np.array([_SYMBOLS.get(row["beat_type"], "Q") for row in rows])
        beats, first = np.unique(times[is_beat], return_index=True)  # a few are marked twice
        labels = np.array([row["rhythm_label"] for row in rows])
        kept = is_beat | (labels != "")  # the other rows only bound a stretch of bad quality
        edges = np.flatnonzero(np.diff(labels == "Noise", prepend=False, append=False)).reshape(
            -1, 2
        )
        return Recording.from_beats(
            beats,
            types=symbols[is_beat][first],
            duration=float(times[-1]),
            rhythms=_rhythms(times[kept], labels[kept].tolist(), float(times[-1])),
            gaps=times[edges - [0, 1]],
            notes=[f"it starts {offset:.3f} s into the case"],
        )


def _rhythms(times: FloatArray, labels: list[str], end: float) -> list[tuple[float, float, str]]:
    """A label lasts until the first row with another."""
    changes = [row for row, label in enumerate(labels) if row == 0 or label != labels[row - 1]]
    ends = [*times[changes[1:]], end]
    return [
        (times[row], stop, labels[row])
        for row, stop in zip(changes, ends, strict=True)
        if labels[row] and stop > times[row]
    ]
