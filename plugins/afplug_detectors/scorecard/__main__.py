"""Prints the model card's scores as Markdown. The databases have to be in `AFPLUG_DATA`."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import afplug
from afplug_detectors.scorecard import trials
from afplug_detectors.scorecard.contenders import NEED_ECG, PAPERS, Contender
from afplug_detectors.training.held_out import HeldOut

FROM_BEATS = (trials.afdb, trials.ltafdb, trials.ltafdb_unaudited, trials.nsrdb)
FROM_ECG = (trials.mitdb, trials.challenge, trials.ludb, trials.holter_cuts)
OURS_ALONE = (
    trials.mitdb_beats,
    trials.mitdb_in_noise,
    trials.other_thresholds,
    trials.calibration,
)
TRIALS: dict[str, Callable[[Contender], Any]] = {
    trial.__name__: trial for trial in (*FROM_BEATS, *FROM_ECG, *OURS_ALONE)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TRIALS, help="run only these tests")
    parser.add_argument("--no-papers", action="store_true", help="leave out the papers' pipelines")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", afplug.InputWarning)
    for name in arguments.only or TRIALS:
        trial = TRIALS[name]
        if trial in OURS_ALONE:
            rows = trial(HeldOut)
        else:
            rows = {"**pretrained**": trial(HeldOut)}
            for paper, pipeline in PAPERS.items():
                if not arguments.no_papers and (trial in FROM_ECG or paper not in NEED_ECG):
                    rows[paper] = trial(pipeline)
        columns = list(next(iter(rows.values())))
        print(f"### {trial.__doc__}\n\n| | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
        for label, figures in rows.items():
            print(f"| {label} | {' | '.join(figures.values())} |")
        print(flush=True)


if __name__ == "__main__":
    main()
