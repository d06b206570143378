"""A result as WFDB rhythm annotations."""

from __future__ import annotations

import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import wfdb

from afplug._files import replacing
from afplug.detection._detection import Detection
from afplug.report import _series

LABELS = {_series.AF: "(AFIB", _series.NOT_AF: "(N", _series.UNREADABLE: "(NOISE"}
RATE_WITHOUT_ECG = 1000.0


def write_annotations(found: Detection, path: str | os.PathLike[str]) -> None:
    """Write a WFDB annotation at each change of rhythm: `(AFIB`, `(N` or `(NOISE`.

    `(N` stands for every readable rhythm but AF, and `(NOISE` for unreadable time. The file states
    its own rate: the ECG's, or 1000 Hz without one. WFDB's tools take the suffix of `path` for
    the annotator, so `wfdb.rdann("201", "af")` reads `201.af`.
    """
    fs = found.recording.fs or RATE_WITHOUT_ECG
    edges, states = _series.stretches(found)
    samples = np.rint(edges * fs).astype(np.int64)
    lasting = np.append(np.diff(samples[:-1]) > 0, len(states) == 1 or samples[-1] > samples[-2])
    samples, states = samples[:-1][lasting], states[lasting]
    changes = np.diff(states, prepend=-1) != 0
    labels = [LABELS[state] for state in states[changes]]
    # wfdb takes only some names, so it writes under one of those.
    with TemporaryDirectory() as folder, replacing(path) as partial:
        symbols = ["+"] * len(labels)
        wfdb.wrann("a", "af", samples[changes], symbols, aux_note=labels, fs=fs, write_dir=folder)
        shutil.copyfile(Path(folder, "a.af"), partial)
