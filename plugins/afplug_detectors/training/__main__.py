"""Trains the shipped weights anew, in place: `python -m afplug_detectors.training [STEP ...]`.

The steps are beats, rhythm, measures, waveform and calibration, and each builds on those before
it. The training databases have to be in `AFPLUG_DATA`.
"""

from __future__ import annotations

import argparse
import json
import logging
import os

from afplug_beats import qrs_net
from afplug_beats.network import Network
from afplug_detectors._shipped import N_FOLDS, SETTINGS, folder_of
from afplug_detectors.training.beat_recipe import train_beats
from afplug_detectors.training.calibration import calibrate
from afplug_detectors.training.ecg_recipe import train_measures, train_waveform
from afplug_detectors.training.rhythm_recipe import train_rhythm

STEPS = ("beats", "rhythm", "measures", "waveform", "calibration")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="*", metavar="STEP")
    steps = parser.parse_args().steps or STEPS
    if unknown := set(steps) - set(STEPS):
        parser.error(f"there is no step {min(unknown)}")
    if "AFPLUG_DATA" not in os.environ:
        parser.error("set AFPLUG_DATA to the folder of the databases")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")

    if "beats" in steps:
        train_beats().save(qrs_net.WEIGHTS)
    for fold in (*range(N_FOLDS), None):
        folder = folder_of(fold)
        folder.mkdir(parents=True, exist_ok=True)
        if "rhythm" in steps:
            train_rhythm(fold).save(folder / "rhythm.npz")
        if "measures" in steps:
            train_measures(Network.load(folder / "rhythm.npz"), fold).save(folder / "measures.npz")
        if "waveform" in steps:
            train_waveform(fold).save(folder / "waveform.npz")
    if "calibration" in steps:
        settings = json.loads(SETTINGS.read_text()) | {"calibration": calibrate()}
        SETTINGS.write_text(json.dumps(settings, indent=2) + "\n")


if __name__ == "__main__":
    main()
