"""Scores that hold for new patients, with intervals from resampling patients."""

from afplug.evaluation._compare import compare, cross_predict
from afplug.evaluation._long import score_beats, score_detections
from afplug.evaluation._scores import score_predictions, summarise

__all__ = [
    "compare",
    "cross_predict",
    "score_beats",
    "score_detections",
    "score_predictions",
    "summarise",
]
