"""The PAF Prediction Challenge Database."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from afplug import Recording
from afplug.datasets import PhysioNetDataset

# The nsrdb record behind each afpdb pair, by the pair's first record: 40 intervals match.
_SOURCES = {
    "n25": "16265",
    "n27": "16272",
    "n29": "16273",
    "n31": "16420",
    "n33": "16483",
    "n35": "16539",
    "n37": "16773",
    "n39": "16786",
    "n41": "16795",
}
# p37 and p38 are copies of p01 and p02. The other two are only probable, from the beats' shape,
# but joining two subjects by mistake is harmless where parting one is not.
_REPEATS = {"p37": "p01", "p47": "p15", "p49": "p29"}


class AFPDB(PhysioNetDataset):
    """The PAF Prediction Challenge Database (Moody et al. 2001): its learning set."""

    name = "afpdb"
    title = "paf-prediction-challenge-database"
    size = 200
    fs = 128
    pattern = r"[np]\d\dc?"
    foreign = "s[01][0-9].hea"  # aftdb, whose n records are AF
    annotators = ("qrs",)

    def rhythms(self, path: Path, annotated: Recording) -> Sequence[tuple[float, float, str]]:
        record = path.stem
        in_af = record[0] == "p" and record.endswith("c") and int(record[1:3]) % 2 == 0
        return [(0.0, annotated.duration, "AFIB" if in_af else "N")]

    def subject(self, record: str) -> str:
        number = int(record[1:3])
        pair = f"{record[0]}{number - 1 + number % 2:02d}"
        if pair in _SOURCES:
            return f"nsrdb/{_SOURCES[pair]}"
        return f"afpdb/{_REPEATS.get(pair, pair)}"
