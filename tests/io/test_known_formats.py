import bz2
import gzip
import io
import lzma
import pickle
import subprocess
import sys
import tarfile
import wave

import pytest

import afplug
from tests.io.archives import HEALTH, RR, zipped
from tests.readers.files import saved


def tar():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("rr.csv"))
    return buffer.getvalue()


def sound():
    with wave.open(buffer := io.BytesIO(), "wb") as file:
        file.setparams((1, 2, 250, 0, "NONE", ""))
        file.writeframes(bytes(4000))
    return buffer.getvalue()


FILES = {
    "bzip2; unpack": bz2.compress(RR.encode()),
    "xz; unpack": lzma.compress(RR.encode()),
    "tar archive; unpack": gzip.compress(tar()),
    "7z archive; unpack": b"7z\xbc\xaf\x27\x1c\0\4",
    "WAV.*CSV": sound(),
    "pickle.*never loaded": pickle.dumps([0.8] * 9),
    "HDF5.*h5py": b"\x89HDF\r\n\x1a\n" + bytes(99),
    "Parquet.*read_parquet": b"PAR1\x15\4\x15",
    "MFER.*DICOM": b"@ MFR Standard 12 leads ECG".ljust(34) + b"\1\1\0",
    "GDF.*EDF": b"GDF 2.20" + bytes(248),
    "BrainVision.*EDF": b"Brain Vision Data Exchange Header File Version 1.0\n800\n810\n790\n",
    "HL7 version 2.*aECG": b"MSH|^~\\&|MUSE|1\rOBX|1|800\r",
    "Git LFS": b"version https://git-lfs.github.com/spec/v1\nsize 800\n",
    "Apple Health.*export.zip": HEALTH.encode(),
    "TCX.*FIT": '<?xml version="1.0"?><TrainingCenterDatabase>'.encode("utf-16"),
    "GPX.*FIT": b'<?xml version="1.0"?>\n<gpx version="1.1">',
    "CardioSoft.*DICOM": b"<CardiologyXML><ObservationType>RestECG",
    "Mortara.*DICOM": b'<ECG ACQUISITION_TIME="20240302081500">',
    "XML, but not": b"<recording><rr>800</rr></recording>",
    "HTML": b"<!DOCTYPE html><p>Sign in",
    "FHIR.*CSV": b'{"id": 1, "resourceType": "Observation"}',
    "JSON.*CSV": b'[\n  {"rr": 800}]',
    "Word.*PDF": zipped({"[Content_Types].xml": "", "word/document.xml": "", "rr.csv": RR}),
    "OpenDocument.*xlsx": zipped({"mimetype": "", "META-INF/manifest.xml": ""}),
    "saved model.*--model": zipped({"schema.json": "{}", "1.npy": ""}),
}


@pytest.mark.parametrize("message", FILES)
def test_a_format_that_is_not_read_is_named_with_the_way_out(tmp_path, message):
    with pytest.raises(afplug.InputError, match=f"this is .*{message}"):
        afplug.read(saved(tmp_path, FILES[message]))


def test_telling_a_format_imports_no_library_of_another(tmp_path):
    heavy = "{'ecgdatakit', 'pydicom', 'fitdecode', 'wfdb', 'xml.etree.ElementTree'}"
    code = f"import sys, afplug; afplug.read(sys.argv[1]); print(*{heavy} & set(sys.modules))"
    command = [sys.executable, "-c", code, saved(tmp_path, RR)]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.split() == []
