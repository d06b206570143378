"""Trains the shipped weights anew, in place: `python -m afplug_detectors.training [STEP ...]`.

The steps are beats, rhythm, ecg and calibration, and each builds on those before it. The training
databases have to be in `AFPLUG_DATA`.
"""

from __future__ import annotations

import argparse
import json
import logging
import os
from pathlib import Path

from afplug_beats import qrs_net
from afplug_beats.network import Network
from afplug_detectors.pretrained import WEIGHTS
from afplug_detectors.training.beat_recipe import train_beats
from afplug_detectors.training.calibration import calibrate
from afplug_detectors.training.ecg_recipe import train_ecg
from afplug_detectors.training.rhythm_recipe import train_rhythm
from afplug_detectors.training.sources import N_FOLDS

STEPS = ("beats", "rhythm", "ecg", "calibration")

# The model on all patients, and one without each fold, for calibration and cross-validated scores.
FOLDERS: dict[int | None, Path] = {fold: WEIGHTS / f"fold{fold}" for fold in range(N_FOLDS)}
FOLDERS[None] = WEIGHTS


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
    for fold, folder in FOLDERS.items():
        folder.mkdir(parents=True, exist_ok=True)
        if "rhythm" in steps:
            train_rhythm(fold).save(folder / "rhythm.npz")
        if "ecg" in steps:
            train_ecg(Network.load(folder / "rhythm.npz"), fold).save(folder / "ecg.npz")
            train_ecg(None, fold).save(folder / "blind.npz")
    if "calibration" in steps:
        calibration = json.dumps(calibrate(WEIGHTS)) + "\n"
        for folder in FOLDERS.values():
            (folder / "calibration.json").write_text(calibration)


if __name__ == "__main__":
    main()
