"""DICOM waveforms (PS3.3, C.10.9), through pydicom. ecgdatakit reads one multiplex group only."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afplug import InputError
from afplug_readers._checks import check_size
from afplug_readers._leads import Channel
from afplug_readers._stored import LoadedSignal
from afplug_readers._units import unit_named, voltage_scale
from afplug_readers.hospital._strips import STANDARD_LEADS, Content, Strip

SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
SAMPLE_TYPES |= {"SV": "i8", "UV": "u8"}
# The lead numbers of SCP-ECG, which both of DICOM's coding schemes use.
LEAD_CODES = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF", 65: "-aVR"}
LEAD_CODES |= {2 + n: f"V{n}" for n in range(1, 8)} | {16: "ECG X", 17: "ECG Y", 18: "ECG Z"}
DEFLATED = b"1.2.840.10008.1.2.1.99"
LARGEST_DEFLATED = 2**22  # bytes; pydicom inflates it whole, to up to 1,000 times that


def read_dicom(path: Path) -> Content:
    """The channels of every multiplex group that is not a median beat."""
    import pydicom

    with path.open("rb") as file:
        if DEFLATED in file.read(4096):
            check_size(path.stat().st_size, LARGEST_DEFLATED)
    try:
        dataset = pydicom.dcmread(path, force=True, stop_before_pixels=True)
    except OSError as error:  # pydicom's way to say that an element is cut off
        raise EOFError(error) from error
    if not dataset.get("WaveformSequence"):
        raise InputError("this DICOM file holds no waveform; export the ECG as a DICOM waveform")
    content = Content(start_time=_start_time(dataset))
    order = ">" if dataset.original_encoding[1] is False else "<"
    for group in dataset.WaveformSequence:
        if re.search(r"(?i)median|representative|average", group.get("MultiplexGroupLabel") or ""):
            continue
        fs, claimed = float(group.SamplingFrequency), int(group.NumberOfWaveformSamples)
        if not 0 < fs < np.inf:
            raise InputError(f"it gives a sampling rate of {fs:g} Hz; export it again")
        samples = _samples(group, order)[:claimed]
        if len(samples) < claimed:
            content.doubts.append(
                f"cut off: it holds {len(samples) / fs:.6g} s of the {claimed / fs:.6g} s that "
                "its header claims"
            )
        start = _number(group, "MultiplexGroupTimeOffset", 0.0) / 1000
        names: list[str] = []
        for definition, column in zip(group.ChannelDefinitionSequence, samples.T, strict=True):
            name = _lead_name(definition)
            names.append(name if name and name not in names else f"{name} {len(names)}".strip())
            content.strips.append(Strip(_channel(names[-1], fs, column, definition), start))
    return content


def _samples(group: Any, order: str) -> NDArray[Any]:
    """Shape (samples, channels), with NaN where the device padded."""
    if (coding := group.WaveformSampleInterpretation) not in SAMPLE_TYPES:
        raise InputError(f"its samples are coded as {coding!r}, which is for sound; export an ECG")
    dtype, data = np.dtype(order + SAMPLE_TYPES[coding]), group.WaveformData or b""
    if dtype.itemsize * 8 != group.WaveformBitsAllocated:
        raise ValueError("its sample type and its bits a sample disagree")
    width = int(group.NumberOfWaveformChannels)
    samples = np.frombuffer(data, dtype, len(data) // dtype.itemsize // width * width)
    padding = group.get("WaveformPaddingValue")
    # A padding value of 0 is a writer's default, and 0 is also the baseline.
    if isinstance(padding, bytes) and any(padding) and len(padding) >= dtype.itemsize:
        padded = samples == np.frombuffer(padding, dtype, 1)
        if padded.any():
            samples = np.where(padded, np.float32("nan"), samples)
    return samples.reshape(-1, width)


def _channel(name: str, fs: float, samples: NDArray[Any], definition: Any) -> Channel:
    step = _number(definition, "ChannelSensitivity", 0.0)
    step *= _number(definition, "ChannelSensitivityCorrectionFactor", 1.0) or 1.0
    if not step:
        note = "the file gives no sensitivity: 1 µV a unit assumed"
        return Channel(name, fs, LoadedSignal(samples, gain=1e3), notes=(note,))
    code, meaning = _code(definition, "ChannelSensitivityUnitsSequence")
    millivolts, voltage, notes = voltage_scale(
        next(filter(unit_named, (code, meaning)), code or "uV")
    )
    if not (code or meaning):
        notes = ("the file gives no unit: µV assumed",)
    zero = -_number(definition, "ChannelBaseline", 0.0) / step
    return Channel(name, fs, LoadedSignal(samples, 1 / (step * millivolts), zero), voltage, notes)


def _lead_name(definition: Any) -> str:
    code, meaning = _code(definition, "ChannelSourceSequence")
    if (coded := re.fullmatch(r"(?:2:|5\.6\.3-9-)(\d+)", code)) and int(coded[1]) in LEAD_CODES:
        return LEAD_CODES[int(coded[1])]
    # Such as "Lead I (Einthoven)" and "aVR, augmented voltage, right".
    texts = [meaning, str(definition.get("ChannelLabel") or "")]
    names = [re.split(r"[,(]", text)[0].strip() for text in texts]
    standard = {name.lower(): name for name in STANDARD_LEADS}
    for name in names:
        if (key := re.sub(r"^(ecg\W*)?(lead\W*)?", "", name.lower())) in standard:
            return standard[key]
    return "ECG" if names[0].lower() == "unspecified lead" else names[0] or names[1]


def _code(item: Any, keyword: str) -> tuple[str, str]:
    """The value and the meaning of a coded entry."""
    entry = (item.get(keyword) or [{}])[0]
    return str(entry.get("CodeValue") or ""), str(entry.get("CodeMeaning") or "")


def _number(item: Any, keyword: str, default: float) -> float:
    value = item.get(keyword)
    number = default if value is None or value == "" else float(value)
    if not abs(number) < 1e10:
        raise ValueError(f"its {keyword} is {number:g}")
    return number


def _start_time(dataset: Any) -> datetime | None:
    from pydicom.valuerep import DT

    stamps = [["AcquisitionDateTime"], ["ContentDate", "ContentTime"], ["StudyDate", "StudyTime"]]
    for keywords in stamps:
        with suppress(ValueError):
            text = "".join(str(dataset.get(keyword) or "") for keyword in keywords)
            if re.match(r"\d{12}", text):  # with a time of day
                zone = "" if re.search("[+-]", text) else dataset.get("TimezoneOffsetFromUTC") or ""
                stamp = DT(f"{text}{zone}")
                return datetime.combine(stamp.date(), stamp.timetz())
    return None
