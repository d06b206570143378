"""A result as WFDB annotations."""

from __future__ import annotations

import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import wfdb

from afplug._files import replacing
from afplug._text import printable
from afplug.detection._detection import Detection
from afplug.recording import _spans
from afplug.report import _series

LABELS = {_series.AF: "(AFIB", _series.NOT_AF: "(N", _series.UNREADABLE: "(NOISE"}
FINDING_LABELS = {"pacing": "(P", "flutter": "(AFL"}  # the later one wins
RATE_WITHOUT_ECG = 1000.0


def write_annotations(found: Detection, path: str | os.PathLike[str]) -> None:
    """Write a WFDB annotation at each change of rhythm, and comments for the findings.

    The rhythms are `(AFIB`, `(AFL` for flutter, `(P` for pacing, `(N` for any other readable one,
    and `(NOISE` for unreadable time. A finding has two comments, such as "pause" and "pause ends".
    The file states its own rate: the ECG's, or 1000 Hz without one. WFDB's tools take the suffix
    of `path` for the annotator, so `wfdb.rdann("201", "af")` reads `201.af`.
    """
    fs = found.recording.fs or RATE_WITHOUT_ECG
    marks = [(sample, "+", label) for sample, label in _rhythms(found, fs)]
    # WFDB takes a comment at sample 0 for a definition.
    marks += [(max(1, round(time * fs)), '"', text) for time, text in _comments(found)]
    samples, symbols, notes = map(list, zip(*sorted(marks, key=lambda m: m[0]), strict=True))
    # wfdb takes only some names, so it writes under one of those.
    with TemporaryDirectory() as folder, replacing(path) as partial:
        wfdb.wrann("a", "af", np.array(samples), symbols, aux_note=notes, fs=fs, write_dir=folder)
        shutil.copyfile(Path(folder, "a.af"), partial)


def _rhythms(found: Detection, fs: float) -> list[tuple[int, str]]:
    edges, states = _series.stretches(found)
    named = {label: _series.finding_spans(found, kind) for kind, label in FINDING_LABELS.items()}
    cuts = np.concatenate([edges, *(spans.ravel() for spans in named.values())])
    samples = np.unique(np.rint(cuts.clip(0, edges[-1]) * fs).astype(np.int64))
    middles = (samples[:-1] + samples[1:]) / 2 / fs if len(samples) > 1 else np.zeros(1)
    states = states[np.searchsorted(edges[1:-1], middles)]
    labels = np.array([LABELS[state] for state in states])
    for label, spans in named.items():
        labels = np.where(
            (states == _series.NOT_AF) & _spans.contains(spans, middles), label, labels
        )
    changes = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    return list(zip(samples[changes].tolist(), labels[changes].tolist(), strict=True))


def _comments(found: Detection) -> list[tuple[float, str]]:
    spans = [(own.start, own.end, own.kind) for own in found.findings]
    spans += [(start, end, "chaotic signal") for start, end in found.chaotic]
    comments = [mark for a, b, text in spans for mark in ((a, text), (b, f"{text} ends"))]
    if len(found.leads_used) > 1:
        for start, _, lead in found.leads_used:
            comments.append(
                (start, f"lead {printable(lead).encode('ascii', 'replace').decode():.40}")
            )
    return comments
