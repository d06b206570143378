"""The MIT-BIH Noise Stress Test Database."""

from __future__ import annotations

from afplug.datasets import PhysioNetDataset


class NSTDB(PhysioNetDataset):
    """The MIT-BIH Noise Stress Test Database (Moody, Muldrow and Mark 1984)."""

    name = "nstdb"
    title = "mit-bih-noise-stress-test-database"
    size = 15
    fs = 360
    pattern = r"bw|em|ma|11[89]e[_\d]\d"
    annotators = ("atr",)

    def annotators_of(self, record: str) -> tuple[str, ...]:
        return () if record.isalpha() else self.annotators  # pure noise has no beats

    def subject(self, record: str) -> str:
        return super().subject(record) if record.isalpha() else f"mitdb/{record[:3]}"
