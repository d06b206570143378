"""Whole commands in new processes, beside importing scikit-learn."""

import os
import subprocess
import sys
from pathlib import Path

from tests.benchmarks.day import best

AFPLUG = str(Path(sys.executable).with_name("afplug"))


def timed(*command):
    return best(lambda: subprocess.run(command, check=True, capture_output=True), repeat=9)


def run():
    strip = next(Path(os.environ["AFPLUG_DATA"], "challenge-2017").rglob("A00004.hea"))
    peer = {
        "beside": "`import sklearn`",
        "theirs": timed(sys.executable, "-c", "import sklearn"),
        "note": "best of nine",
    }
    return [
        {"work": "`afplug --help`", "ours": timed(AFPLUG, "--help"), "target": 4, **peer},
        {
            "work": "`afplug detect` on a 30 s strip",
            "ours": timed(AFPLUG, "detect", strip),
            "target": 0.5,
            **peer,
        },
    ]
