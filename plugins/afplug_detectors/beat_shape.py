"""How each beat compares with its neighbours: the pretrained detector's view of the ECG."""

from __future__ import annotations

import numpy as np

from afplug import Recording
from afplug.base import ECGFeatures, FloatArray
from afplug_beats.network import Table
from afplug_detectors._morphology import NAMES, WAVEFORM, beat_shapes, cut_beats


class BeatShape(ECGFeatures):
    """Atrial activity, ectopy and signal quality. A segment's row is the mean over its beats.

    Each beat is cut from 380 ms before its peak to 420 ms after, below 30 Hz, and compared with a
    template: the mean of the 14 beats about it, weighted towards clean ones with its own QRS form.
    No column depends on gain or polarity. Sizes are logarithms, relative to the QRS complex.

    | columns | what they tell |
    |---|---|
    | `*_like_*` | correlation with the template and with earlier beats: a repeating P wave |
    | `*_template`, `*_residual` | the size of what repeats in a region, and of what does not |
    | `*_wiggle_*` | what is left once the template is taken off: muscle noise, f waves, motion |
    | `qrs_*` | how the complex differs from its neighbours: ectopic and false beats |
    | `drift` | how far the baseline moves |
    | `p_outline_*` | the template's form before the QRS complex |
    | `template_at_*`, `residual_at_*` | the template, and the beat less it, sample by sample |

    Args:
        waveform: Add the last kind, 160 columns, to the other 51.
        fs: The sampling rate in hertz of segments that are plain arrays.
        n_jobs: The threads that share the segments, as in joblib.
    """

    min_intervals = 3

    def __init__(
        self, *, waveform: bool = False, fs: float | None = None, n_jobs: int | None = None
    ) -> None:
        super().__init__(fs=fs, n_jobs=n_jobs)
        self.waveform = waveform

    def names(self) -> list[str]:
        return [f"shape_{name}" for name in (NAMES + WAVEFORM if self.waveform else NAMES)]

    def extract(self, segment: Recording) -> FloatArray:
        return self.transform_beats(segment).mean(axis=0, dtype=np.float64)

    def transform_beats(self, segment: Recording) -> Table:
        """A row for each beat of a gap-free recording. Shape (n_beats, n_columns)."""
        # Not aligned, unlike the detector's, since saved models rely on these values.
        ecg, fs = np.asarray(segment.ecg), float(segment.fs or 0)
        beats = cut_beats(ecg, fs, segment.beats, align=False)
        rows = beat_shapes(beats, len(segment.beats))
        return rows if self.waveform else rows[:, : len(NAMES)]
