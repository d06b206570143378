"""Public databases as labelled recordings, with the right subjects."""

from afplug.datasets._load import NAMES, load

__all__ = ["NAMES", "load"]
