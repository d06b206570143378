"""Trains the shipped weights anew, in place: `python -m afplug_detectors.training [STEP ...]`.

The steps are beats, rhythm, measures, waveform and calibration, and each builds on those before
it. The training databases have to be in `AFPLUG_DATA`; all their records that are there are used.
"""

from __future__ import annotations

import argparse
import json
import logging
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from afplug import InputWarning
from afplug_beats import qrs_net
from afplug_beats.network import Network
from afplug_detectors._model import NETWORKS
from afplug_detectors._shipped import N_FOLDS, SETTINGS, SUBJECTS, folder_of
from afplug_detectors.training import ecg_examples, ecg_recipe
from afplug_detectors.training.beat_recipe import train_beats
from afplug_detectors.training.calibration import fit_settings
from afplug_detectors.training.rhythm_recipe import train_rhythm
from afplug_detectors.training.sources import training_subjects

STEPS = ("beats", *NETWORKS, "calibration")
FOLDS = (*range(N_FOLDS), None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="*", metavar="STEP")
    parser.add_argument(
        "--cache",
        type=Path,
        help="a folder that keeps features and finished networks, so that a run can be resumed; "
        "delete from it what a change to the recipe outdates",
    )
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: all cores)")
    arguments = parser.parse_args()
    steps = arguments.steps or STEPS
    if unknown := set(steps) - set(STEPS):
        parser.error(f"there is no step {min(unknown)}")
    if "AFPLUG_DATA" not in os.environ:
        parser.error("set AFPLUG_DATA to the folder of the databases")
    with tempfile.TemporaryDirectory() as temporary:
        run(steps, arguments.cache or Path(temporary), arguments.jobs)


def run(steps: Sequence[str], cache: Path, jobs: int) -> None:
    cache.mkdir(parents=True, exist_ok=True)
    if "beats" in steps:
        if not (path := cache / "beats.npz").exists():
            _with_log(train_beats).save(path)
        shutil.copy(path, qrs_net.WEIGHTS)
    pools = ecg_examples.pools() if {"measures", "waveform"} & set(steps) else {}
    for names in (("rhythm",), ("measures", "waveform")):
        networks = [(name, fold) for name in names if name in steps for fold in FOLDS]
        work = [partial(_train, name, fold, cache) for name, fold in networks]
        if "rhythm" in names:
            work += [partial(ecg_recipe.cache_features, pool, cache) for pool in pools]
        Parallel(jobs, batch_size=1)(delayed(_with_log)(job) for job in work)
    if "calibration" in steps:
        SUBJECTS.write_text("\n".join(training_subjects()) + "\n", "utf-8")
        SETTINGS.write_text(json.dumps(_with_log(fit_settings), indent=2) + "\n")


def _with_log(job: Callable[[], Any]) -> Any:
    """A worker process starts with no logging."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    warnings.simplefilter("ignore", InputWarning)
    return job()


def _train(name: str, fold: int | None, cache: Path) -> None:
    if not (path := cache / f"{name}-{fold}.npz").exists():
        logging.info("the %s network, leaving out fold %s", name, fold)
        if name == "rhythm":
            network = train_rhythm(fold)
        elif name == "waveform":
            network = ecg_recipe.train_waveform(cache, fold)
        else:
            rhythm = Network.load(folder_of(fold) / "rhythm.npz")
            network = ecg_recipe.train_measures(rhythm, cache, fold)
        network.save(path)
    folder_of(fold).mkdir(parents=True, exist_ok=True)
    shutil.copy(path, folder_of(fold) / f"{name}.npz")


if __name__ == "__main__":
    main()
