"""How many real ECG leads `detect` calls chaotic or no ECG, in the databases that it may use."""

import os
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np

import afplug
from afplug.base import Timeline

DATABASES = ("ecg-arrhythmia", "ptb-xl", "challenge-2021", "ludb", "challenge-2017", "svdb")
PART = 120  # seconds, up to which every window is measured


class NeverAF:
    def af_probability(self, recording):
        return Timeline([0], [recording.duration], [0])


def parts(database):
    for header in sorted((Path(os.environ["AFPLUG_DATA"]) / database).rglob("*.hea")):
        with suppress(afplug.InputError):
            recording = afplug.read(header, reader="wfdb", lead=0)
            for lead in recording.leads:
                for start in np.arange(0, recording.duration - 5, PART):
                    yield recording.with_lead(lead).slice(start, start + PART)


def main():
    for database in DATABASES:
        counts, refused = Counter(), []
        for part in parts(database):
            found = afplug.detect(part, model=NeverAF())
            lost = np.diff(found.chaotic).sum() + np.diff(found.not_ecg).sum()
            counts.update(leads=1, in_part=int(lost > 0))
            if lost > part.duration / 2:
                refused.append(f"{part.name} {part.lead}")
        print(database, dict(counts), f"{len(refused)} refused:", ", ".join(refused), flush=True)


if __name__ == "__main__":
    main()
