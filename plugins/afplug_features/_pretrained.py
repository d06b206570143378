"""The families that live beside the pretrained detector, for import from this package."""

from afplug_detectors.beat_shape import BeatShape
from afplug_detectors.embedding import Embedding
from afplug_detectors.rr_irregularity import RRIrregularity

__all__ = ["BeatShape", "Embedding", "RRIrregularity"]
