"""EDF files read as they do in edfio, and stay whole when another tool joins or cuts them."""

from datetime import date, datetime, time, timedelta
from pathlib import Path

import edfio
import numpy as np
import pytest

import afplug
from tests.readers import files
from tests.readers.files import FS, ecg, noise, read, saved, seeds

START = datetime(2024, 3, 2, 8, 15)
RELEASED = Path(__file__).parents[1] / "release/stored"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("edf")


def edf(folder, bdf=False):
    kind, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(noise(120), 10, label="Resp"),
        signal(ecg() * 1000, FS, label="EKG", physical_dimension="uV"),
    ]
    recording = edfio.Recording(startdate=date(2024, 3, 2))
    kind(signals, recording=recording, starttime=time(8, 15, 0, 250_000), annotations=[]).write(
        folder / "file.bin"
    )
    return folder / "file.bin"


@pytest.mark.parametrize("bdf", [False, True])
def test_edf_and_bdf_read_as_in_the_library(tmp_path, bdf):
    if bdf and not hasattr(edfio, "Bdf"):
        pytest.skip("this edfio writes no BDF")
    path = edf(tmp_path, bdf)
    expected = (edfio.read_bdf if bdf else edfio.read_edf)(path).signals[1].data / 1000
    recording = read(path)
    assert (recording.lead, recording.fs) == ("EKG", FS)
    assert recording.start_time == START + timedelta(seconds=0.25)
    np.testing.assert_allclose(recording.ecg, expected, atol=1e-9)
    np.testing.assert_allclose(recording.slice(1.5, 1.9).ecg, expected[375:475], atol=1e-9)


def test_edf_that_was_never_closed_is_read_whole(tmp_path):
    raw = edf(tmp_path).read_bytes()
    assert read(saved(tmp_path, raw[:236] + b"-1      " + raw[244:])).duration == 12


def test_edf_that_claims_too_much_gives_what_it_has(tmp_path):
    raw = edf(tmp_path).read_bytes()
    with pytest.warns(afplug.InputWarning, match="cut off: it holds 11 s"):
        assert afplug.read(saved(tmp_path, raw[:236] + b"99999999" + raw[244:-9])).duration == 11


def test_discontinuous_edf_keeps_its_clock(tmp_path):
    onsets = [0, 1, 2, 10.5, 11.5, 12.5, 13.5, 14.6, 100, 101, 102, 200]
    recording = read(saved(tmp_path, files.discontinuous_edf(ecg(), onsets)))
    expected = np.full(201 * FS, np.nan)
    for onset, record in zip(onsets, ecg().reshape(-1, FS), strict=True):
        expected[round(onset * FS) :][:FS] = record
    np.testing.assert_allclose(recording.ecg, expected, atol=1e-9)


def test_discontinuous_edf_beyond_the_limit_is_refused(tmp_path):
    with pytest.raises(afplug.InputError, match="the limit is 60"):
        afplug.read(saved(tmp_path, files.discontinuous_edf(ecg(), [*range(11), 9e7])))


@seeds(40)
def test_generated_signals_read_as_in_the_library(folder, seed):
    rng = np.random.default_rng(seed)
    seconds, records = float(rng.choice([0.1, 0.5, 1, 2, 10])), rng.integers(1, 5)
    signals = []
    for n in range(rng.integers(1, 5)):
        fs, (low, high) = int(rng.choice([50, 130, 250, 1000])), np.sort(rng.normal(0, 500, 2))
        signals.append(
            edfio.EdfSignal(
                rng.uniform(low, high, round(fs * seconds) * records),
                fs,
                label=f"ECG {n}",
                physical_dimension=str(rng.choice(["uV", "mV", "V"])),
                digital_range=[(-32768, 32767), (-2048, 2047), (0, 4095)][rng.integers(3)],
            )
        )
    start = datetime(1985, 1, 1) + timedelta(seconds=int(rng.integers(3_150_000_000)))
    notes = [edfio.EdfAnnotation(0.05, 0.02, text) for text in ("Gap", "Recording ends", "QRS")]
    is_plus = rng.random() < 0.7
    start += timedelta(milliseconds=int(rng.integers(1000)) * is_plus)
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=start.date(), equipment_code="afplug"),
        starttime=start.time(),
        data_record_duration=seconds,
        annotations=notes if is_plus else None,
    ).write(folder / "a.edf")
    theirs = edfio.read_edf(folder / "a.edf", lazy_load_data=False)
    for lead, signal in enumerate(theirs.signals):
        ours = read(folder / "a.edf", lead=lead)
        assert (ours.lead, ours.fs) == (signal.label, pytest.approx(signal.sampling_frequency))
        assert ours.start_time == datetime.combine(theirs.startdate, theirs.starttime)
        scale = {"uV": 1e-3, "mV": 1, "V": 1e3}[signal.physical_dimension]
        np.testing.assert_allclose(ours.ecg / scale, signal.data, atol=1e-6)


def annotations_file(records, startdate="02-MAR-2024", clock="02.03.2408.15.00"):
    size = max(map(len, records)) // 2 + 1
    fields = [
        ("0", 8), ("X X X X", 80), (f"Startdate {startdate} X X X", 80), (clock, 16), (512, 8),
        ("EDF+C", 44), (len(records), 8), (0, 8), (1, 4), ("EDF Annotations", 104), (-1, 8),
        (1, 8), (-32768, 8), (32767, 88), (size, 40),
    ]  # fmt: skip
    header = "".join(str(value).ljust(width) for value, width in fields).encode()
    return header + b"".join(record.ljust(2 * size, b"\0") for record in records)


@seeds(25)
def test_generated_annotations_read_as_in_the_library(folder, seed):
    rng, records, onset = np.random.default_rng(seed), [], 0.0
    for _ in range(rng.integers(1, 4)):
        record = "+0\x14\x14" + rng.choice(["", "Lights off\x14"]) + "\0"
        for _ in range(rng.integers(2, 9)):
            onset += rng.uniform(0.3, 2)
            texts = rng.choice(["geprüft", "+5", "x" * 99, "QRS"], rng.integers(3)).tolist()
            texts.insert(rng.integers(len(texts) + 1), f"Beat {rng.choice(list('NVA'))}")
            duration = rng.choice(["", "\x150", "\x150.08"])
            record += "\x14".join([f"+{onset:.4f}{duration}", *texts, "\0"])
        records.append(record.encode())
    path = saved(folder, annotations_file(records), "b.edf")
    theirs = [note for note in edfio.read_edf(path).annotations if note.text.startswith("Beat")]
    ours = read(path)
    assert ours.beats.tolist() == [note.onset for note in theirs]
    assert ours.beat_types.tolist() == [note.text[-1] for note in theirs]


@pytest.mark.parametrize(
    ("startdate", "short", "year"),
    [
        ("02-MAR-2150", "yy", 2150),
        ("02-MAR-2150", "50", 2150),
        ("?", "84", 2084),
        ("?", "85", 1985),
    ],
)
def test_the_year(tmp_path, startdate, short, year):
    record = b"+0\x14\x14\0+1\x14QRS\x14\0+2\x14QRS\x14\0"
    raw = annotations_file([record], startdate, f"02.03.{short}08.15.00")
    assert read(saved(tmp_path, raw)).start_time == START.replace(year=year)


def written(folder, samples):
    afplug.write(afplug.Recording.from_ecg(samples, FS, start_time=START), folder / "out.edf")
    return folder / "out.edf"


def with_a_gap():
    samples = ecg()[:-50].copy()
    samples[1000:1500] = np.nan
    return samples


def test_other_tools_see_gaps_and_padding_as_annotations(tmp_path):
    theirs = edfio.read_edf(written(tmp_path, with_a_gap()))
    assert theirs.annotations == ((4, 2, "Gap (no signal)"), (11.8, 0.2, "Padding (no signal)"))
    assert theirs.signals[0].transducer_type == ""


def joined(path, folder, keep):
    """Three copies, from a tool that keeps only the "header" or only the "annotations"."""
    part = edfio.read_edf(path, lazy_load_data=False)
    (signal,) = part.signals
    details = {"label": signal.label, "physical_dimension": signal.physical_dimension}
    if keep == "header":
        details |= {"transducer_type": signal.transducer_type}
        details |= {"physical_range": tuple(signal.physical_range)}
    annotations = [
        note._replace(onset=note.onset + n * part.duration)
        for n in range(3 * (keep == "annotations"))
        for note in part.annotations
    ]
    edfio.Edf(
        [edfio.EdfSignal(np.tile(signal.data, 3), signal.sampling_frequency, **details)],
        recording=part.recording if keep == "header" else None,
        annotations=annotations,
    ).write(folder / "joined.edf")
    return folder / "joined.edf"


@pytest.mark.parametrize(("keep", "length"), [("header", 9000), ("annotations", 8950)])
def test_joined_files_keep_their_samples_and_gaps(tmp_path, keep, length):
    back = read(joined(written(tmp_path, with_a_gap()), tmp_path, keep))
    expected = np.tile(np.r_[with_a_gap(), [np.nan] * 50], 3)[:length]
    np.testing.assert_allclose(back.ecg, expected, atol=1e-4)


def test_joined_files_of_the_first_release_keep_their_samples_and_gaps(tmp_path):
    part, back = read(RELEASED / "ecg.edf"), read(joined(RELEASED / "ecg.edf", tmp_path, "header"))
    for copy in back.ecg.reshape(3, -1):
        np.testing.assert_allclose(copy[: len(part.ecg)], part.ecg, atol=1e-4)


def test_a_file_that_is_cut_within_a_gap_keeps_the_rest_of_it(tmp_path):
    theirs = edfio.read_edf(written(tmp_path, with_a_gap()), lazy_load_data=False)
    theirs.slice_between_seconds(5, 12)
    theirs.write(tmp_path / "cut.edf")
    np.testing.assert_allclose(read(tmp_path / "cut.edf").ecg, with_a_gap()[1250:], atol=1e-9)


@seeds(15)
def test_any_missing_samples_are_annotated_and_read_back(folder, seed):
    rng = np.random.default_rng(seed)
    samples = ecg()[: rng.integers(1, 3000)].copy()
    for first in rng.integers(rng.integers(len(samples)), len(samples), rng.integers(60)):
        samples[first:][: rng.choice([1, 1, 5, 300])] = np.nan
    path = written(folder, samples)
    np.testing.assert_allclose(read(path).ecg, samples, atol=1e-9)
    annotated = np.zeros(len(samples), bool)
    for onset, duration, _ in edfio.read_edf(path).annotations:
        annotated[round(onset * FS) : round((onset + duration) * FS)] = True
    np.testing.assert_array_equal(annotated, np.isnan(samples))
