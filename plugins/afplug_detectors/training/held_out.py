"""The models that ship beside the main one, each trained without one fold of the subjects."""

from __future__ import annotations

from pathlib import Path

import afplug
from afplug.base import FloatArray
from afplug_detectors.pretrained import WEIGHTS, Pretrained


def folder_of(fold: int | None) -> Path:
    """None is the main model, which holds nothing out."""
    return WEIGHTS if fold is None else WEIGHTS / f"fold{fold}"


class HeldOut(Pretrained):
    """The detector that has not seen `fold`."""

    def __init__(self, fold: int | None) -> None:
        super().__init__()
        self._folder = folder_of(fold)

    def uncalibrated(self, recording: afplug.Recording) -> tuple[FloatArray, FloatArray]:
        """The middle of each interval, and its steadied log-odds."""
        spans, odds = self._log_odds(recording)
        return spans.mean(axis=0), odds
