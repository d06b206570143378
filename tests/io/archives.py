"""Archives to read."""

import io
import zipfile

from tests.readers import files

RR = files.table("rr", files.rr_ms())
HEALTH = '<?xml version="1.0"?>\n<!DOCTYPE HealthData [\n]>\n<HealthData locale="en_GB"/>'


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def folder_of(folder, prefix=""):
    return {prefix + path.name: path.read_bytes() for path in folder.iterdir()}
