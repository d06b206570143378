"""Formats that afplug can name but does not read, each with the way out."""

from __future__ import annotations

import re

_EXPORT = "export it as EDF or CSV"
_BIOSIG = "convert it to EDF, as BioSig's save2gdf does"
_UNPACK = "unpack it first, or pack it as zip or gzip"
_SHEET = "save it as .xlsx or CSV"
_PRINT = "if it shows an ECG, save it as PDF"
_PICTURE = "save it as PNG, JPEG or PDF"
_CART = "export it as DICOM, HL7 aECG, SCP-ECG or PDF"
_NO_BEATS = "which has at most averaged heart rates"
_FIT = f"{_NO_BEATS}; export the activity as FIT, with HRV logging on"
_HEALTH = "the ECGs are in the folder electrocardiograms: name that, or the whole export.zip"
_DICOM_CLASS = rb".{128}DICM.{0,64}1\.2\.840\.10008\."

# The first that matches counts.
_BY_MARK = {
    rb"\x00\x05\x16\x07": "a macOS companion file, with no data; name the one without '._'",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with 'git lfs pull'",
    rb"\xd0\xcf\x11\xe0": f"an old or encrypted Office file, such as .xls; {_SHEET}",
    rb"7z\xbc\xaf\x27\x1c": f"a 7z archive; {_UNPACK}",
    rb"Rar!\x1a\x07": f"a RAR archive; {_UNPACK}",
    rb".{257}ustar[\0 ]": "a tar archive; unpack it first, or pack its files as zip",
    rb"BZh[1-9]1AY&SY": f"compressed with bzip2; {_UNPACK}",
    rb"\xfd7zXZ\0": f"compressed with xz; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard; {_UNPACK}",
    rb"\x89HDF\r\n\x1a\n": "an HDF5 file; load the signal with h5py, and save it as .npy or CSV",
    rb"PAR1\x15": "a Parquet file; pass pandas.read_parquet(path) to afplug.read, or save as CSV",
    rb"ARROW1\0|FEA1\0": "a Feather file; pass pandas.read_feather(path) to afplug.read",
    rb"SQLite format 3\0": "an SQLite database; export the table as CSV",
    rb"\x80[\x04\x05]\x95.{4}\0{4}|\x80[\x02\x03](c[a-z_.]+\n|[}\]]q\0)": (
        "a Python pickle, which could run code and is never loaded; save the data as .npy or CSV"
    ),
    rb"RD[ABX][23]\n|X\n\0\0\0[\x02\x03]": "an R data file; save the data with write.csv",
    rb"\$FL[23]@\(#\)": "an SPSS file; export it as CSV",
    rb"(RIFF|RF64)....WAVE|fLaC[\0\x80]\0\0\x22": (
        "a WAV or FLAC sound file; if it holds an ECG, save its samples as CSV and give --fs"
    ),
    rb"....ftyp(avif|avis)": f"an AVIF picture; {_PICTURE}",
    rb"\0\0\0.ftyp": "an MP4 or QuickTime video; take a photo of the page instead",
    rb"@.MFR ": f"an MFER file, as Nihon Kohden's devices write; {_CART}",
    rb"GDF [12]\.\d": f"a GDF file; {_BIOSIG}",
    rb"XDF:": "a Lab Streaming Layer XDF file; load it with pyxdf, and save the ECG as CSV",
    rb"TDSm": "a LabVIEW TDMS file; export it as CSV",
    rb"ABF[ 2]\0": "an Axon ABF file; export it as text",
    rb"CFWB\x01\0": f"a LabChart binary file; {_EXPORT}",
    rb"ANN  1\.0": "an ISHNE annotation file; name the .ecg file that it belongs to",
    rb"(\xef\xbb\xbf)?Brain ?Vision Data Exchange": f"a BrainVision file; {_BIOSIG}",
    rb"\x0b?MSH\|\^~": f"an HL7 version 2 message; {_CART}",
    rb"\{\\rtf": f"an RTF document; {_PRINT}",
    rb"%!PS": f"a PostScript file; {_PRINT}",
    _DICOM_CLASS + rb"5\.1\.4\.1\.1\.104\.1": (
        "a PDF wrapped in DICOM, with no waveform; extract it, as DCMTK's dcm2pdf does"
    ),
    _DICOM_CLASS + rb"1\.3\.10": "a DICOMDIR, which only lists files; name the folder that has it",
    rb".{128}DICM": (
        "a DICOM image or report, with no waveform; export the ECG as a DICOM waveform or as PDF"
    ),
}
_BY_TEXT = {
    r"<(!DOCTYPE )?HealthData\b": f"Apple Health's export.xml, {_NO_BEATS}; {_HEALTH}",
    r"<ClinicalDocument\b": f"an HL7 CDA document, with no ECG; in an Apple export, {_HEALTH}",
    r"<TrainingCenterDatabase\b": f"a TCX file, {_FIT}",
    r"<gpx\b": f"a GPX file, {_FIT}",
    r"<CardiologyXML\b": f"GE CardioSoft XML; {_CART}",
    r"<sapphire\b": f"GE Sapphire XML; {_CART}",
    r"<SchillerEDI\b": f"Schiller SEMA XML; {_CART}",
    r"<ECG\b[^>]*ACQUISITION_TIME": f"Mortara XML; {_CART}",
    r"<unisens\b": f"a Unisens header; {_EXPORT}",
    r"<(!DOCTYPE )?(?i:html)\b": f"an HTML page; download the file itself or, {_PRINT}",
    r"<svg\b": f"an SVG drawing; {_PICTURE}",
    r"<Workbook\b": f"an Excel 2003 XML workbook; {_SHEET}",
    r"\A<(\?xml|[A-Za-z][\w:.-]*[\s>])": (
        "XML, but not GE MUSE, HL7 aECG or Philips Sierra; export it as one of those, or as CSV"
    ),
    r'\A[\[{].*"resourceType"\s*:': "an HL7 FHIR resource in JSON; save its samples as CSV",
    r'\A\[?\s*\{\s*"': "a JSON file; save its samples or intervals as CSV, one a row",
}
# Documents that are zip files, by a member that each has. None is a workbook that is read.
_BY_MEMBER = {
    "xl/workbook.bin": f"a binary Excel workbook (.xlsb); {_SHEET}",
    "word/document.xml": f"a Word document; {_PRINT}",
    "ppt/presentation.xml": f"a PowerPoint file; {_PRINT}",
    "META-INF/manifest.xml": f"an OpenDocument file, such as .ods; {_SHEET}",
    "Index/Document.iwa": f"an Apple Numbers or Pages document; {_SHEET}",
}


def known_format(head: bytes) -> str | None:
    """What a file with these first bytes is, and what to do about it."""
    for mark, advice in _BY_MARK.items():
        if re.match(mark, head, re.DOTALL):
            return f"this is {advice}"
    text = head.replace(b"\0", b"").decode("ascii", "ignore").lstrip()  # UTF-16 too
    if text[:1] in ("<", "{", "["):
        for pattern, advice in _BY_TEXT.items():
            if re.search(pattern, text, re.DOTALL):
                return f"this is {advice}"
    return None


def known_document(members: list[str]) -> str | None:
    """The same for a zip file with these members."""
    if "schema.json" in members and all(m.endswith((".json", ".npy", ".bin")) for m in members):
        return "this is a saved model, and no recording; give it with --model"
    return next((f"this is {text}" for name, text in _BY_MEMBER.items() if name in members), None)
