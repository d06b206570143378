import base64
import re
import sys
import zlib
from datetime import datetime

import numpy as np
import pytest

import afplug
from afplug.testing import check_plugin
from tests.readers.files import ecg, read, saved
from tests.readers.test_damaged import damage

pydicom = pytest.importorskip("pydicom")
pytest.importorskip("ecgdatakit")

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
SAMPLES = {
    "resting.dcm": ("DICOM", 10, 1000, 61),
    "aecg.xml": ("HL7 aECG", 10, 500, 72),
    "philips.xml": ("Philips Sierra", 11, 500, 82),
    "muse.xml": ("GE MUSE", 10, 500, 59),
    "example.scp": ("SCP-ECG", 10, 500, 72),
}


@pytest.fixture(scope="module")
def hospital(samples):
    return samples / "hospital"


def leads_of(recording):
    return {name: recording.with_lead(name).ecg for name in recording.leads}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples(hospital, tmp_path, name):
    _, seconds, fs, rate = SAMPLES[name]
    recording = read(saved(tmp_path, (hospital / name).read_bytes(), "no suffix"))
    assert (recording.duration, recording.fs, recording.lead) == (seconds, fs, "II")
    assert recording.leads == LEADS
    found = afplug.detect(recording).to_dict()
    assert (found["verdict"], round(found["heart_rate"])) == ("no_af", rate)
    # Mislabelled limb leads would break Einthoven's and Goldberger's equations.
    lead = {name: values[: 10 * fs] for name, values in leads_of(recording).items()}
    np.testing.assert_allclose(lead["III"], lead["II"] - lead["I"], atol=0.011)
    np.testing.assert_allclose(lead["aVR"], -(lead["I"] + lead["II"]) / 2, atol=0.011)
    np.testing.assert_allclose(lead["aVL"], lead["I"] - lead["II"] / 2, atol=0.011)
    np.testing.assert_allclose(lead["aVF"], lead["II"] - lead["I"] / 2, atol=0.011)
    np.testing.assert_array_equal(read(hospital / name, lead=10).ecg[: 10 * fs], lead["V5"])


def test_the_reader_keeps_the_contract(hospital):
    check_plugin("hospital", files=[hospital / "resting.dcm", hospital / "muse.xml"])


def test_dicom_equals_pydicom(hospital):
    dataset = pydicom.dcmread(hospital / "resting.dcm")
    recording = read(hospital / "resting.dcm")
    ours = np.column_stack(list(leads_of(recording).values()))
    np.testing.assert_allclose(ours * 1000, dataset.waveform_array(0), atol=1e-9)
    assert recording.start_time == datetime(2013, 1, 25, 10, 59, 19)


def test_muse_equals_its_stored_rhythm(hospital):
    rhythm = (hospital / "muse.xml").read_text("latin-1").partition(">Rhythm<")[2]
    stored = re.findall(r"(?s)<LeadID>(\w+)<.*?<WaveFormData>(.*?)<", rhythm)
    ours = leads_of(read(hospital / "muse.xml"))
    assert len(stored) == 8
    for name, data in stored:
        np.testing.assert_allclose(
            ours[name], np.frombuffer(base64.b64decode(data), "<i2") * 0.00488
        )


def test_aecg_equals_its_digits_and_the_same_ecg_in_scp(hospital):
    text = (hospital / "aecg.xml").read_text().partition("<derivation>")[0]
    stored = dict(re.findall(r'(?s)code="MDC_ECG_LEAD_(\w+)".*?<digits>(.*?)<', text))
    aecg, scp = (leads_of(read(hospital / name)) for name in ("aecg.xml", "example.scp"))
    for name in LEADS:
        np.testing.assert_allclose(aecg[name], np.array(stored[name.upper()].split(), int) * 0.0025)
        np.testing.assert_allclose(scp[name], aecg[name])


def test_the_philips_calibration_pulse_is_one_millivolt_and_a_gap(hospital):
    recording = read(hospital / "philips.xml")
    for name in LEADS:
        assert recording.with_lead(name).ecg[-200:].max() == pytest.approx(1.0)
    np.testing.assert_allclose(recording.gaps, [[10.6, 11]], atol=0.01)
    np.testing.assert_allclose(recording.with_lead("V2").gaps, recording.gaps)


def code(value, meaning):
    item = pydicom.Dataset()
    item.CodeValue, item.CodeMeaning = value, meaning
    return [item]


def group(leads, *, fs=250, offset=0, label="RHYTHM", unit="uV", step=1, order="<"):
    item = pydicom.Dataset()
    samples = np.rint(np.column_stack(list(leads.values())) * 1000)
    item.NumberOfWaveformSamples, item.NumberOfWaveformChannels = samples.shape
    item.SamplingFrequency, item.MultiplexGroupTimeOffset = fs, offset
    item.MultiplexGroupLabel, item.ChannelDefinitionSequence = label, []
    item.WaveformBitsAllocated, item.WaveformSampleInterpretation = 16, "SS"
    item.add_new("WaveformData", "OW", samples.astype(f"{order}i2").tobytes())
    for name in leads:
        channel = pydicom.Dataset()
        channel.ChannelSourceSequence = code(*(name if len(name) == 2 else ("x", name)))
        channel.ChannelSensitivity, channel.ChannelSensitivityUnitsSequence = step, code(unit, unit)
        item.ChannelDefinitionSequence.append(channel)
    return item


def dicom(folder, *groups, syntax="1.2.840.10008.1.2.1", kind="9.1.1"):
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.SOPClassUID, dataset.SOPInstanceUID = f"1.2.840.10008.5.1.4.1.1.{kind}", "1.2.3"
    dataset.PatientName, dataset.PatientBirthDate = "Doe^Jane", "19500304"
    dataset.AcquisitionDateTime, dataset.WaveformSequence = "20240302081500+0100", list(groups)
    dataset.save_as(folder / "ecg", enforce_file_format=True)
    return folder / "ecg"


@pytest.mark.parametrize("syntax", ["1.2", "1.2.1", "1.2.1.99", "1.2.2"])
def test_dicom_in_each_transfer_syntax(tmp_path, syntax):
    order = ">" if syntax == "1.2.2" else "<"
    leads = {("2:7", "Ableitung"): ecg(seed=1), "Lead II (Einthoven)": ecg()}
    waves = group(leads, fs=250.4, unit="mV", step=0.001, order=order)
    recording = read(dicom(tmp_path, waves, syntax=f"1.2.840.10008.{syntax}"))
    assert (recording.leads, recording.fs) == (("II", "V5"), 250.4)
    assert recording.start_time.isoformat() == "2024-03-02T08:15:00+01:00"
    np.testing.assert_allclose(recording.ecg, ecg())
    assert not re.search("Doe|Jane|1950", repr(vars(recording)))


def test_dicom_without_a_preamble_or_with_that_of_a_picture(tmp_path):
    raw = dicom(tmp_path, group({"Lead II": ecg()})).read_bytes()
    for variant in raw[132:], b"II*\0" + raw[4:]:
        np.testing.assert_allclose(read(saved(tmp_path, variant)).ecg, ecg())


def test_dicom_with_an_unusual_class_or_no_unit(tmp_path):
    np.testing.assert_allclose(
        read(dicom(tmp_path, group({"Lead II": ecg()}), kind="7")).ecg, ecg()
    )
    bare = read(dicom(tmp_path, group({"Lead II": ecg()}, unit="")))
    np.testing.assert_allclose(bare.ecg, ecg())
    assert "µV assumed" in bare.notes[0]


def test_dicom_stored_as_printed_gives_the_long_strip(tmp_path):
    path = dicom(
        tmp_path,
        group({"Lead II": ecg(24)}, label="MEDIAN BEAT"),
        group({"Lead I": ecg()[:750], "Lead II": ecg()[:750]}),
        group({"Lead aVR": ecg()[750:1500]}, offset=3000),
        group({"Lead V1": ecg()}),
    )
    assert (read(path).lead, read(path).duration) == ("V1", 12)
    assert read(path, lead="avr").duration == 3


def test_dicom_groups_that_follow_each_other_are_joined(tmp_path):
    groups = [group({"Lead II": ecg()}, offset=1000 * start) for start in (0, 12, 26)]
    recording = read(dicom(tmp_path, *groups))
    np.testing.assert_allclose(recording.ecg, [*ecg(), *ecg(), *[np.nan] * 500, *ecg()])
    with pytest.warns(afplug.InputWarning, match="2 separate strips"):
        apart = afplug.read(dicom(tmp_path, groups[0], group({"Lead II": ecg(24)}, offset=600_000)))
    with pytest.warns(afplug.InputWarning, match="2 separate strips"):
        afplug.read(dicom(tmp_path, groups[0], groups[0]))
    assert (apart.duration, apart.start_time.minute) == (24, 25)


def test_dicom_padding_baseline_and_other_signals(tmp_path):
    waves = group({"Lead II": np.append(ecg(), [-32.768] * 250)}, step=4)
    waves.add_new("WaveformPaddingValue", "OW", b"\0\x80")
    waves.ChannelDefinitionSequence[0].ChannelBaseline = 100
    waves.ChannelDefinitionSequence[0].ChannelSensitivityCorrectionFactor = 0.5
    pressure = group({"Aortic pressure": ecg(24)}, unit="mm[Hg]")
    recording = read(dicom(tmp_path, pressure, waves))
    np.testing.assert_allclose(recording.ecg, [*(2 * ecg() + 0.1), *[np.nan] * 250], atol=1e-9)
    with pytest.raises(afplug.InputError, match=r"none of its channels.*Aortic pressure"):
        read(dicom(tmp_path, pressure))


@pytest.mark.parametrize(
    ("kind", "label", "message"),
    [
        ("9.1.1", None, "holds no waveform"),
        ("9.1.1", "MEDIAN", "no rhythm strip"),
        ("2", None, "DICOM image"),
        ("104.1", None, "PDF wrapped in DICOM"),
    ],
)
def test_dicom_without_a_rhythm(tmp_path, kind, label, message):
    groups = [group({"Lead II": ecg()}, label=label)] if label else []
    with pytest.raises(afplug.InputError, match=message):
        read(dicom(tmp_path, *groups, kind=kind))


def muse(prolog="", kind="Rhythm", name="Doe", checksum=None):
    data = np.rint(ecg() * 1000).astype("<i2").tobytes()
    return f"""{prolog}<RestingECG>
    <PatientDemographics><PatientLastName>{name}</PatientLastName></PatientDemographics>
    <Waveform><WaveformType>{kind}</WaveformType><SampleBase>250</SampleBase><LeadData>
    <LeadAmplitudeUnitsPerBit>1</LeadAmplitudeUnitsPerBit><LeadID>II</LeadID>
    <LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>
    <LeadDataCRC32>{checksum or zlib.crc32(data)}</LeadDataCRC32>
    <WaveFormData>{base64.b64encode(data).decode()}</WaveFormData></LeadData></Waveform>
    </RestingECG>"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_xml_however_it_was_saved(tmp_path, encoding):
    prolog = f'\n<?xml version="1.0" encoding="utf-16"?><!-- {"<gpx> " * 1000} --><!DOCTYPE a>'
    recording = read(saved(tmp_path, muse(prolog, name="Müller\x0b"), encoding=encoding))
    np.testing.assert_allclose(recording.ecg, ecg())
    assert "ller" not in repr(vars(recording))


@pytest.mark.parametrize("root", ["RestingECG", "AnnotatedECG", "restingecgdata"])
def test_xml_resolves_no_entity(tmp_path, root):
    outside = saved(tmp_path, "Rhythm", "outside.txt").as_uri()
    dtd = saved(tmp_path, '<!ENTITY x "Rhythm">', "outside.dtd").as_uri()
    for doctype in '[<!ENTITY x "Rhythm">]', f'[<!ENTITY x SYSTEM "{outside}">]', f'SYSTEM "{dtd}"':
        text = muse(f"<!DOCTYPE RestingECG {doctype}>", kind="&x;").replace("RestingECG", root)
        with pytest.raises(afplug.InputError, match="entity"):
            read(saved(tmp_path, text))


def test_muse_with_a_fault(tmp_path):
    with pytest.raises(afplug.InputError, match="no rhythm strip"):
        read(saved(tmp_path, muse(kind="Median")))
    with pytest.warns(afplug.InputWarning, match="checksum"):
        afplug.read(saved(tmp_path, muse(checksum=1)))
    with pytest.warns(afplug.InputWarning, match="its own rate, 250 Hz"):
        afplug.read(saved(tmp_path, muse()), fs=500)


def sequence_set(time, step, **leads):
    kind, unit = ("ABSOLUTE", "") if len(time) > 8 else ("RELATIVE", 'unit="s"')
    values = {f"TIME_{kind}": f'<head value="{time}" {unit}/><increment value="{step}" unit="s"/>'}
    for name, millivolts in leads.items():
        digits = " ".join(f"{value * 1000:.0f}" for value in millivolts)
        values[f"MDC_ECG_LEAD_{name}"] = f'<scale value="1" unit="uV"/><digits>{digits}</digits>'
    sequences = "".join(
        f'<component><sequence><code code="{name}"/><value>{value}</value></sequence></component>'
        for name, value in values.items()
    )
    return f"<component><sequenceSet>{sequences}</sequenceSet></component>"


def aecg(folder, *sets):
    time = '<effectiveTime><low value="20240302081500"/></effectiveTime>'
    series = f'<component><series><code code="RHYTHM"/>{time}{"".join(sets)}</series></component>'
    return saved(folder, f'<AnnotatedECG xmlns="urn:hl7-org:v3">{series}</AnnotatedECG>')


@pytest.mark.parametrize("times", [("0", "6"), ("20240302081500.000", "20240302081506.000")])
def test_aecg_of_several_sequence_sets(tmp_path, times):
    first, second = (
        sequence_set(t, 0.004, II=h) for t, h in zip(times, np.split(ecg(), 2), strict=True)
    )
    joined = read(aecg(tmp_path, sequence_set("0", 1), first, second))
    np.testing.assert_allclose(joined.ecg, ecg())
    assert joined.start_time == datetime(2024, 3, 2, 8, 15)
    assert read(aecg(tmp_path, first, sequence_set(times[0], 0.004, V1=ecg()))).lead == "V1"


@pytest.mark.parametrize(("step", "fs"), [(0.0027778, 360), (0.0078, 1 / 0.0078)])
def test_aecg_rates_are_not_rounded(tmp_path, step, fs):
    assert read(aecg(tmp_path, sequence_set("0", step, II=ecg()))).fs == pytest.approx(fs, 1e-9)


@pytest.mark.parametrize("name", SAMPLES)
def test_without_the_extra_the_error_names_the_format_and_the_command(hospital, monkeypatch, name):
    for library in "pydicom", "ecgdatakit":
        monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(afplug.InputError, match=rf"{SAMPLES[name][0]}.*pip install.*\[hospital\]"):
        read(hospital / name)


@pytest.mark.filterwarnings("ignore::afplug.InputWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_recording_or_an_input_error(hospital, tmp_path, name):
    raw = (hospital / name).read_bytes()
    with pytest.raises(afplug.InputError, match="cut off"):
        afplug.read(saved(tmp_path, raw[:6000]))
    for seed in range(8):
        try:
            assert 0 < afplug.read(saved(tmp_path, damage(raw, seed)[0])).duration <= 11
        except afplug.InputError as error:
            assert "afplug-" not in str(error)  # noqa: PT017
