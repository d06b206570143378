"""The pretrained detector. MODEL_CARD.md, beside this file, has its data, scores and limits."""

from __future__ import annotations

import copy
from typing import Self

from afplug import Recording
from afplug.base import Timeline
from afplug_detectors._shipped import fold_of, shipped


class Pretrained:
    """AF from the rhythm and, where there is an ECG, from atrial activity and beat shape.

    A network that sees 130 beats each way gives each interval log-odds of AF, from the features of
    `rr_irregularity`. With an ECG, two more networks classify each beat from those of
    `beat_shape`, and mark where noise makes the beats unreliable. The log-odds are then smoothed,
    keeping onsets sharp, and calibrated. The same networks give each beat a type and, from an ECG,
    name flutter and pacing.

    It always uses the weights of the installed afplug, also after `afplug.save` and `load`. To keep
    today's weights, save a fitted `af_net` with `adapt="none"`.

    Args:
        use_ecg: False to go by the beats alone, even where there is an ECG.
    """

    _fold: int | None = None

    def __init__(self, *, use_ecg: bool = True) -> None:
        self.use_ecg = use_ecg

    @property
    def weights(self) -> str:
        """The name of its weights: a digest that changes whenever they do."""
        return shipped(self._fold).name

    def af_probability(self, recording: Recording) -> Timeline:
        """A span for each RR interval, apart from those in very short runs."""
        return shipped(self._fold).timeline(recording, use_ecg=self.use_ecg)

    def has_seen(self, subject: str | None) -> bool:
        """Whether it was trained on this subject, as `afplug.datasets.load` names it."""
        return subject in shipped(self._fold).subjects

    def without_subject(self, subject: str | None) -> Self:
        """The same detector with weights that were not trained on this subject."""
        if not self.has_seen(subject):
            return self
        held_out = copy.copy(self)
        held_out._fold = fold_of(subject)
        return held_out
