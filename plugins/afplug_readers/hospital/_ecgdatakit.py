"""SCP-ECG and the XML formats, through ecgdatakit.

It rounds sampling rates, and reads only the first sequence set of an aECG. Both are made up for.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from afplug import InputError
from afplug_readers._leads import Channel
from afplug_readers._stored import LoadedSignal
from afplug_readers._units import SECONDS, voltage_scale
from afplug_readers.hospital._strips import NO_RHYTHM, Content, Strip

SHORTEST_CALIBRATION = 0.1  # seconds


def read_scp(path: Path) -> Content:
    content = Content()
    record = _parse(path, content)
    fs = 1e6 / record.raw_metadata["rhythm_sample_interval_us"]
    for lead in record.leads:
        first = int(lead.annotations.get("start_sample", 1))
        content.strips.append(Strip(_channel(lead, fs), (first - 1) / fs))
    return replace(content, start_time=record.recording.date)


def read_xml(text: str, *, is_sierra: bool) -> Content:
    """GE MUSE or Philips Sierra."""
    content = Content()
    record = _parse_text(text, content)
    if is_sierra:
        _mark_calibration(record.leads, content)
    content.strips += [Strip(_channel(lead, lead.sampling_rate)) for lead in record.leads]
    return replace(content, start_time=record.recording.date)


def read_aecg(text: str) -> Content:
    content = Content()
    for document in _rhythm_documents(ElementTree.fromstring(text)):
        record = _parse_text(ElementTree.tostring(document, encoding="unicode"), content)
        clock, time = record.raw_metadata["rhythm_time"], record.recording.date
        origin = content.start_time = content.start_time or time
        start = (time - origin).total_seconds() if time and origin else 0.0
        if clock["code"].upper() == "TIME_RELATIVE":
            start += float(clock["head"] or 0) * SECONDS.get(clock["head_unit"], 1.0)
        fs = clock["sampling_rate_exact"]
        fs = round(fs) if abs(fs - round(fs)) < 1e-4 * fs else fs  # the increment is rounded
        content.strips += [Strip(_channel(lead, fs), start) for lead in record.leads]
    return content


def cause_of(error: Exception) -> str:
    """A library's message, without the path that it was given."""
    return re.sub(r"( in| of)? \S*[/\\]ecg\.xml", "", str(error))[:200] or type(error).__name__


def _rhythm_documents(root: Element) -> Iterator[Element]:
    """An aECG for each sequence set of the rhythm, with nothing else but its time."""
    for series in root.iterfind("{*}component/{*}series"):
        if series.find("{*}code[@code='REPRESENTATIVE_BEAT']") is not None:
            continue
        for sequences in series.iterfind("{*}component/{*}sequenceSet"):
            codes = [code.get("code", "").upper() for code in sequences.iterfind(".//{*}code")]
            if not any("_ECG_LEAD_" in code for code in codes):
                continue
            document = Element("AnnotatedECG")
            only = SubElement(SubElement(document, "component"), "series")
            SubElement(only, "component").append(sequences)
            if "TIME_ABSOLUTE" not in codes:
                times = series.findall("{*}effectiveTime") or root.findall("{*}effectiveTime")
                only.extend(times)
            yield document


def _parse_text(text: str, content: Content) -> Any:
    with TemporaryDirectory(prefix="afplug-") as folder:  # ecgdatakit takes only paths
        path = Path(folder, "ecg.xml")
        path.write_text(text, "utf-8")
        return _parse(path, content)


def _parse(path: Path, content: Content) -> Any:
    from ecgdatakit import ChecksumWarning, FileParser, UnsupportedFormatError

    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            record = FileParser.parse(path, units="mV")
        except UnsupportedFormatError as error:
            raise InputError(
                f"it uses a variant that is not read ({cause_of(error)}); export it without "
                "compression, or as DICOM or PDF"
            ) from error
        except Exception as error:
            if "No rhythm waveform" not in str(error):
                raise
            raise InputError(NO_RHYTHM) from error
    for warning in caught:
        if issubclass(warning.category, ChecksumWarning):
            content.doubts.append("it fails its checksum, so it was edited or is damaged")
        elif re.search("Additional rhythm waveform|long-term rhythm", str(warning.message)):
            content.doubts.append("it holds further rhythm strips, and only the first was read")
    return record


def _channel(lead: Any, fs: float) -> Channel:
    name = f"ECG {lead.label}" if lead.label in ("X", "Y", "Z") else lead.label
    if lead.is_raw:
        note = "the file gives no scale: 1 µV a unit assumed"
        return Channel(name, float(fs), LoadedSignal(lead.samples, gain=1e3), notes=(note,))
    millivolts, voltage, notes = voltage_scale(lead.units)
    return Channel(name, float(fs), LoadedSignal(lead.samples, 1 / millivolts), voltage, notes)


def _mark_calibration(leads: list[Any], content: Content) -> None:
    """Philips carts end every lead with the same square pulse, which would pass for a beat."""
    if len(leads) < 3:
        return
    differing = np.flatnonzero(np.ptp([lead.samples for lead in leads], axis=0) > 1e-9)
    if not len(differing):
        return
    tail, fs = leads[0].samples[differing[-1] + 1 :], leads[0].sampling_rate
    if len(tail) >= SHORTEST_CALIBRATION * fs and np.ptp(tail) > 0:
        content.gaps.append(((differing[-1] + 1) / fs, len(leads[0].samples) / fs))
        content.notes.append(f"the last {len(tail) / fs:.2g} s are a calibration pulse, and a gap")
