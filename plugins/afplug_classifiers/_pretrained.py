"""The classifier that lives beside the pretrained detector, for import from this package."""

from afplug_detectors.af_net import AFNet

__all__ = ["AFNet"]
