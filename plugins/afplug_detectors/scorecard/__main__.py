"""Prints the model card's scores as Markdown. The databases have to be in `AFPLUG_DATA`."""

from __future__ import annotations

import argparse
import warnings

import afplug
from afplug_detectors.scorecard import trials
from afplug_detectors.scorecard.contenders import NEED_ECG, PAPERS, Contender
from afplug_detectors.training.held_out import HeldOut

FROM_BEATS = (trials.afdb, trials.ltafdb, trials.ltafdb_unaudited, trials.nsrdb)
FROM_ECG = (trials.mitdb, trials.challenge, trials.ludb, trials.holter_cuts)
OURS_ALONE = (trials.mitdb_beats, trials.mitdb_in_noise)
TRIALS = {trial.__name__: trial for trial in (*FROM_BEATS, *FROM_ECG, *OURS_ALONE)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TRIALS, help="run only these tests")
    parser.add_argument("--no-papers", action="store_true", help="leave out the papers' pipelines")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", afplug.InputWarning)
    for name in arguments.only or TRIALS:
        trial = TRIALS[name]
        contenders: dict[str, Contender] = {"**pretrained**": HeldOut}
        if not arguments.no_papers and trial not in OURS_ALONE:
            contenders |= {
                paper: pipeline
                for paper, pipeline in PAPERS.items()
                if trial in FROM_ECG or paper not in NEED_ECG
            }
        rows = {label: trial(contender) for label, contender in contenders.items()}
        columns = list(rows["**pretrained**"])
        print(f"### {trial.__doc__}\n\n| | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
        for label, figures in rows.items():
            print(f"| {label} | {' | '.join(figures.values())} |")
        print(flush=True)


if __name__ == "__main__":
    main()
