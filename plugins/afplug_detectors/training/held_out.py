"""The models that ship beside the main one, each trained without one fold of the subjects."""

from __future__ import annotations

from afplug_detectors.pretrained import Pretrained


class HeldOut(Pretrained):
    """The detector that has not seen `fold`. None is the main one."""

    def __init__(self, fold: int | None) -> None:
        super().__init__()
        self._fold = fold
