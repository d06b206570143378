"""Whole commands in new processes, beside importing scikit-learn."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks.day import in_turn

AFPLUG = str(Path(sys.executable).with_name("afplug"))


def call(*command, **environment):
    environment["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)


def uncompiled(*command):
    with tempfile.TemporaryDirectory() as empty:
        call(*command, NUMBA_CACHE_DIR=empty)


def run():
    strip = next(Path(os.environ["AFPLUG_DATA"], "challenge-2017").rglob("A00004.hea"))
    peer = partial(call, sys.executable, "-c", "import sklearn")
    call(AFPLUG, "detect", strip)
    commands = {  # the command, the number of runs and the target
        "`afplug --help`": (partial(call, AFPLUG, "--help"), 5, None),
        "`afplug detect` on a 30 s strip": (partial(call, AFPLUG, "detect", strip), 9, 1 / 0.8),
        "the same, with an empty compile cache": (
            partial(uncompiled, AFPLUG, "detect", strip),
            5,
            1 / 5,
        ),
        "`afplug demo`, with an empty compile cache": (
            partial(uncompiled, AFPLUG, "demo"),
            1,
            None,
        ),
    }
    rows = []
    for work, (command, repeat, target) in commands.items():
        ours, theirs = in_turn(command, peer, repeat=repeat)
        peer_cells = {"beside": "`import sklearn`", "theirs": theirs, "note": ""}
        rows.append({"work": work, "ours": ours, "target": target, **peer_cells})
    return rows
