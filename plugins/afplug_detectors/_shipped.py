"""The shipped models: the main one, and one for each fold of subjects that leaves that fold out."""

from __future__ import annotations

import json
import zlib
from functools import cache
from pathlib import Path

from afplug_beats.network import Network
from afplug_detectors._model import NETWORKS, Model

WEIGHTS = Path(__file__).with_name("weights")
SETTINGS = WEIGHTS / "settings.json"
SUBJECTS = WEIGHTS / "subjects.txt"
N_FOLDS = 4


def fold_of(subject: str | None) -> int:
    """Set by the subject alone, so that a patient's records in several databases stay together."""
    return zlib.crc32(str(subject).encode()) % N_FOLDS


def folder_of(fold: int | None) -> Path:
    return WEIGHTS if fold is None else WEIGHTS / f"fold{fold}"


@cache
def shipped(fold: int | None = None) -> Model:
    """The model that leaves out `fold`. None is the main model, which leaves nothing out."""
    networks = {name: Network.load(folder_of(fold) / f"{name}.npz") for name in NETWORKS}
    subjects = SUBJECTS.read_text("utf-8").splitlines()
    if fold is not None:
        subjects = [subject for subject in subjects if fold_of(subject) != fold]
    return Model(networks, json.loads(SETTINGS.read_text()), frozenset(subjects))
