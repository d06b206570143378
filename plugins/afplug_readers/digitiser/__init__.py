"""Turns a printed ECG report, as a PDF or a picture, back into a signal."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from afplug import Recording

__all__ = ["Digitiser"]

_PICTURE = re.compile(
    rb"\x89PNG\r\n\x1a\n|\xff\xd8\xff|II[*+]\0|MM\0[*+]|GIF8[79]a|RIFF....WEBP"
    rb"|BM....\0\0\0\0....[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0|....ftyp(heic|heix|mif1)",
    re.DOTALL,
)
_PDF = re.compile(rb".{0,1024}?%PDF-\d", re.DOTALL)  # some programs put a few lines before it


class Digitiser:
    """Reads ECG reports: vector and scanned PDFs, and PNG, JPEG, TIFF, BMP, GIF and WebP.

    Pictures are traced after Wang et al. 2021, section 3.3.3. Of a vector PDF the paths themselves
    are taken. Rows and pages are joined in time, and leads are kept apart.
    """

    general = True

    def accepts(self, path: Path, head: bytes) -> bool:
        return bool(_PICTURE.match(head) or _PDF.match(head))

    def read(
        self,
        path: Path,
        *,
        lead: str | int | None = None,
        speed: float | None = None,
        gain: float | None = None,
        overlay: str | os.PathLike[str] | None = None,
    ) -> Recording:
        """Digitise one lead, at 500 Hz.

        Args:
            path: The report.
            lead: By name, or by number from 0. By default the best of the longest.
            speed: In mm/s, in place of what the report says or of the usual 25.
            gain: In mm/mV, in place of what the report says or of the usual 10.
            overlay: Where to write a PNG of the trace over the page, to check it by eye.
        """
        from afplug_readers.digitiser._digitise import digitise

        path = Path(path)
        with path.open("rb") as file:
            is_picture = bool(_PICTURE.match(file.read(32)))
        return digitise(path, is_picture, lead=lead, speed=speed, gain=gain, overlay=overlay)
