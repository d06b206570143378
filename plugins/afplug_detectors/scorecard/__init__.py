"""Measures the pretrained detector for its model card: `python -m afplug_detectors.scorecard`."""
