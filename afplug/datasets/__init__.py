"""Labelled recordings, with the right subjects."""

from afplug.datasets._folder import load_folder
from afplug.datasets._load import NAMES, load
from afplug.datasets._physionet import PhysioNetDataset

__all__ = ["NAMES", "PhysioNetDataset", "load", "load_folder"]
