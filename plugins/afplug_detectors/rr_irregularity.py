"""How each interval differs from its neighbours: the pretrained detector's view of the rhythm."""

from __future__ import annotations

import numpy as np

from afplug import Recording
from afplug.base import FloatArray, RRFeatures
from afplug_beats.network import Table
from afplug_detectors._irregularity import NAMES, irregularity


class RRIrregularity(RRFeatures):
    """Irregularity that ectopic beats do not mimic. A segment's row is the mean over its intervals.

    Differences are those of log RR, and so relative. Nothing is filtered out or corrected.

    | column | for each interval |
    |---|---|
    | `log_rr` | its logarithm, of seconds |
    | `from_median`, `step` | its signed difference from the local median, and from the one before |
    | `lag_1` to `lag_4` | the log size of its difference from the one so many before |
    | `compensation` | how far it and the next are from two usual intervals |
    | `nearest_pair` | how far it and the next are from the most alike pair nearby |
    | `matches`, `pair_matches` | the share of nearby intervals, and pairs, within 4% |

    Args:
        n_jobs: The threads that share the segments, as in joblib.
    """

    min_intervals = 5

    def names(self) -> list[str]:
        return [f"irregularity_{name}" for name in NAMES]

    def extract(self, rr: FloatArray) -> FloatArray:
        return irregularity(rr).mean(axis=1, dtype=np.float64)

    def transform_beats(self, segment: Recording) -> Table:
        """A row for each interval of a gap-free recording. Shape (n_intervals, 11)."""
        return irregularity(segment.rr).T
