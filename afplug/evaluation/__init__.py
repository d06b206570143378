"""Scores that hold for new patients, with intervals from resampling patients."""

from afplug.evaluation._benchmark._figure import plot_benchmark
from afplug.evaluation._benchmark._pipelines import baseline_pipelines
from afplug.evaluation._benchmark._run import benchmark
from afplug.evaluation._benchmark._tasks import Task
from afplug.evaluation._compare import compare, cross_predict
from afplug.evaluation._long import score_beats, score_detections
from afplug.evaluation._scores import score_predictions, summarise

__all__ = [
    "Task",
    "baseline_pipelines",
    "benchmark",
    "compare",
    "cross_predict",
    "plot_benchmark",
    "score_beats",
    "score_detections",
    "score_predictions",
    "summarise",
]
