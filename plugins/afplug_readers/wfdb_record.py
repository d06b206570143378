"""WFDB records: a header with its signal files."""

from __future__ import annotations

from pathlib import Path

from afplug import InputError, Recording
from afplug_readers._checks import settled_rate, warn_cut_off
from afplug_readers._wfdb.header import (
    Header,
    header_beside,
    looks_like_header,
    read_header,
    record_files,
)

BEAT_ANNOTATORS = ("atr", "qrs", "qrsc", "ecg", "ari", "wqrs", "gqrs", "sqrs", "xqrs")


class WFDBRecordReader:
    """A WFDB record, named by its header or by its signal file.

    Every storage format is read in blocks, with several samples a frame, skew and segments.
    A record that has a signal never takes its beats from an annotation file. One that has none
    gives the beats of the annotation file beside it.
    """

    priority = -1  # a signal file has no mark of its own

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether it is a header, or a signal file that the header beside it names."""
        if looks_like_header(head) or (path.suffix == ".hea" and head.startswith(b"#")):
            return True
        header = header_beside(path)
        return header is not None and any(s.file == path.name for s in read_header(header).signals)

    def parts(self, path: Path) -> list[Path]:
        """The other files of the record: signals, segments and annotations."""
        return [file for file in record_files(_header_of(path)) if file != path.absolute()]

    def read(
        self, path: Path, *, lead: str | int | None = None, fs: float | None = None
    ) -> Recording:
        """Read `lead`, or the best ECG lead."""
        from afplug_readers._leads import ecg_recording
        from afplug_readers._wfdb.signals import record_channels

        header = _header_of(path)
        channels, frames = record_channels(header)
        if not any(len(channel.signal) for channel in channels):
            return _beats_instead(header)
        recording = ecg_recording(
            path, channels, lead, start_time=header.start_time, notes=header.notes
        )
        if frames < (claimed := header.frames or sum(count for _, count in header.segments)):
            warn_cut_off(path, frames / header.fs, claimed / header.fs)
        settled_rate(path, recording.fs or header.fs, fs)
        return recording.with_details(name=header.path.stem)


def _header_of(path: Path) -> Header:
    with path.open("rb") as file:
        is_header = looks_like_header(file.read(4096))
    return read_header(path if is_header else header_beside(path) or path)


def _beats_instead(header: Header) -> Recording:
    from afplug_readers.wfdb_annotations import WFDBAnnotationReader

    files = sorted({line.file for line in header.signals} - {"~"})
    cause = f"its signal file {files[0]} is missing or empty" if files else "it has no signal"
    for annotator in BEAT_ANNOTATORS:
        if (path := header.path.with_suffix(f".{annotator}")).is_file() and path.name not in files:
            try:
                recording = WFDBAnnotationReader().read(path)
            except InputError:
                continue
            return recording.with_details(
                notes=[f"{cause}, so {path.name} was read", *recording.notes]
            )
    raise InputError(f"{cause}; put the record's files beside the header, or name a file of beats")
