"""Hospital ECG formats: DICOM, GE MUSE XML, HL7 aECG, Philips Sierra XML and SCP-ECG."""

from __future__ import annotations

import re
import struct
import warnings
from importlib import import_module
from pathlib import Path

from afplug import InputError, Recording
from afplug_readers._checks import check_size, settled_rate, warn
from afplug_readers._text import encoding_of, text_of

__all__ = ["HospitalReader"]

DICOM, SCP, MUSE, AECG, SIERRA = "DICOM", "SCP-ECG", "GE MUSE XML", "HL7 aECG", "Philips Sierra XML"
XML_ROOTS = {"RestingECG": MUSE, "AnnotatedECG": AECG, "restingecgdata": SIERRA}
LARGEST_DICOM, LARGEST_FILE = 2**30, 2**28  # bytes
LONGEST_PROLOG = 2**17  # bytes

_XML_START = (
    r"(?s)(?P<prolog>(?>[\s\ufeff]+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE(?>[^\[>]+|\[.*?\])*+>)*+)"
    r"<(?:[\w.-]+:)?(?P<root>[\w.-]+)[\s>/]"
)
# The first element of the file's meta information that names a storage class.
_STORAGE_CLASS = rb"(?s)\x02\0\x02\0UI..1\.2\.840\.10008\.([\d.]+)"
_WAVEFORM_CLASSES = b"5.1.4.1.1.9."
_WAVEFORM_SEQUENCE = (
    rb"\0\x54\0\x01(SQ\0\0)?(?!\0{4})(?s:....)\xfe\xff\0\xe0"  # with its first item
)


class HospitalReader:
    """The rhythm strips of a hospital's ECG file. It needs the extra `hospital`.

    Median beats, personal details and the device's measurements and verdict are not used.
    """

    priority = 1  # a DICOM file may open with a TIFF header

    def accepts(self, path: Path, head: bytes) -> bool:
        """Whether it has the mark or the root element of one of the formats."""
        return _format_of(path, head) is not None

    def read(
        self, path: Path, *, lead: str | int | None = None, fs: float | None = None
    ) -> Recording:
        """Read `lead`, or the best one. Numbers count in the order I, II, III, aVR, ... V6."""
        from afplug_readers.hospital._strips import recording_from

        with path.open("rb") as file:
            head = file.read(4096)
        kind = _format_of(path, head) or (DICOM if head[128:132] == b"DICM" else None)
        if kind is None:
            raise InputError(f"it is none of {DICOM}, {MUSE}, {AECG}, {SIERRA} and {SCP}")
        check_size(path.stat().st_size, LARGEST_DICOM if kind == DICOM else LARGEST_FILE)
        try:
            import_module("pydicom" if kind == DICOM else "ecgdatakit")
        except ImportError:
            raise InputError(
                f'this is a file in {kind} format, which needs: pip install "afplug[hospital]"'
            ) from None
        from afplug_readers.hospital import _dicom, _ecgdatakit

        try:
            # The libraries' warnings are about fields that we do not use, and may quote them.
            with warnings.catch_warnings(action="ignore"):
                if kind == DICOM:
                    content = _dicom.read_dicom(path)
                elif kind == SCP:
                    content = _ecgdatakit.read_scp(path)
                elif kind == AECG:
                    content = _ecgdatakit.read_aecg(_xml_body(path))
                else:
                    content = _ecgdatakit.read_xml(_xml_body(path), is_sierra=kind == SIERRA)
        except (InputError, OSError, MemoryError):
            raise
        except Exception as error:  # the libraries pass on whatever their decoders raise
            raise InputError(
                f"this {kind} file is damaged or cut off ({_ecgdatakit.cause_of(error)}); "
                "export or copy it again"
            ) from error
        for doubt in dict.fromkeys(content.doubts):
            warn(path, doubt)
        recording = recording_from(path, content, lead)
        settled_rate(path, recording.fs or 0.0, fs)
        return recording


def _format_of(path: Path, head: bytes) -> str | None:
    if head[128:132] == b"DICM":
        stated = re.search(_STORAGE_CLASS, head)
        if stated is None or stated[1].startswith(_WAVEFORM_CLASSES):
            return DICOM
        with path.open("rb") as file:  # an image may have a waveform before its pixels
            return DICOM if re.search(_WAVEFORM_SEQUENCE, file.read(LONGEST_PROLOG)) else None
    if head[:2] in (b"\x02\0", b"\x08\0") and b"1.2.840.10008." + _WAVEFORM_CLASSES in head[:512]:
        return DICOM  # as sent over a network, with no preamble
    # Section 0 of SCP-ECG lists the sections, and first itself, which starts at byte 7.
    if len(head) >= 32 and struct.unpack_from("<H12xH4xI", head, 8) == (0, 0, 7):
        (length,) = struct.unpack_from("<I", head, 10)
        return SCP if length >= 26 and length % 10 == 6 else None
    if not text_of(head[:256]).lstrip().startswith("<"):
        return None
    with path.open("rb") as file:  # comments may fill the head
        start = re.match(_XML_START, text_of(file.read(LONGEST_PROLOG)))
    return XML_ROOTS.get(start["root"]) if start else None


def _xml_body(path: Path) -> str:
    """The root element. Without the prolog, no parser can load a DTD or resolve an entity.

    The declared encoding goes too, since it is often wrong once a file has been saved again.
    """
    raw = path.read_bytes()
    text = raw.decode(encoding_of(raw[:4096]), "replace")
    text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "", text)  # XML forbids them; carts write them
    prolog = start["prolog"] if (start := re.match(_XML_START, text)) else ""
    if "<!ENTITY" in re.sub(r"(?s)<!--.*?-->", "", prolog):
        raise InputError("its XML declares an entity, which is never resolved; export it again")
    return text[len(prolog) :]
