"""Prints the model card's scores as Markdown. The databases have to be in `AFPLUG_DATA`."""

from __future__ import annotations

import argparse
import sys
import warnings

import afplug
from afplug_detectors.scorecard.tables import TABLES, Scores, markdown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, help="run only these tests")
    parser.add_argument("--no-papers", action="store_true", help="leave out the papers' pipelines")
    parser.add_argument("--no-cache", action="store_true", help="neither reuse nor store results")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", afplug.InputWarning)
    scores = Scores(with_papers=not arguments.no_papers, cache=not arguments.no_cache)
    for name in arguments.only or TABLES:
        heading, rows = TABLES[name]
        try:
            print(markdown(heading, rows(scores)), flush=True)
        except afplug.InputError as error:
            sys.exit(str(error))


if __name__ == "__main__":
    main()
