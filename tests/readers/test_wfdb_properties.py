"""Generated WFDB files read as they do in the wfdb package."""

import numpy as np
import pytest
import wfdb

from tests.readers.files import read, saved, seeds

BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 32 / 3, 311: 32 / 3}
MILLIVOLTS = {"": 1, "/mV": 1, "/uV": 1e-3, "/V": 1e3}
GAINS = ["200", "0", "1000.0", "-81.25", ".5", "2.0e+002", "1.6e+04", "4e2", "12345e-003"]
BEATS = list("NLRBAaJSVrFejnE/fQ?")
LABELS = ["(AFIB", "(N", "(AFL", "(SVTA", "(AFIB\0"]
COMMENTS = ["(patient pressed button)", "(see diary", "(N", "(AFIB)", "MISSB", "a (b)", "x" * 255]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("wfdb")


def pick(rng, options):
    return options[rng.integers(len(options))]


def clock(rng):
    fields = [rng.integers(24), rng.integers(60), rng.integers(60)][rng.integers(3) :]
    width = rng.integers(1, 3)
    time = ":".join(f"{field:0{width}}" for field in fields) + pick(
        rng, ["", ".5", ".125", ".000001"]
    )
    date = (
        f"{rng.integers(1, 29):0{width}}/{rng.integers(1, 13):0{width}}/{rng.integers(1980, 2200)}"
    )
    return pick(rng, [[], [time], [time, date], [time, date]])


def signal_file(rng, folder, name, leads, frames, *, plain=False):
    """Random bytes, with the header's line and the unit in millivolts for each of `leads`."""
    fmt, offset = pick(rng, list(BITS)), pick(rng, [0, 0, 24])
    simple = plain or fmt in (8, 61)  # wfdb reads these formats with one sample a frame only
    counts = [1 if simple else pick(rng, [1, 1, 2, 4]) for _ in leads]
    words = rng.integers(
        2 ** (30 if fmt == 311 else 32), size=int(frames * sum(counts) * BITS[fmt] / 32) + 1
    )
    saved(folder, bytes(offset) + words.astype("<u4").tobytes(), name)
    lines, scales = [], []
    for lead, count in zip(leads, counts, strict=True):
        unit = "/mV" if plain else pick(rng, list(MILLIVOLTS))
        # With several samples a frame, wfdb fills the end of a skewed signal with zeros.
        skew = "" if simple or count > 1 else pick(rng, ["", "", ":3"])
        fields = [
            name,
            f"{fmt}{f'x{count}' * (count > 1)}{skew}{f'+{offset}' * bool(offset)}",
            pick(rng, GAINS) + pick(rng, ["", "(0)", "(-17)", "(1024)"]) + unit,
            *map(str, [12, pick(rng, [0, -5, 1024]), rng.integers(-99, 99), -1234, 0, lead]),
        ]
        lines.append(pick(rng, [" ", "\t", "  "]).join(fields))
        scales.append(MILLIVOLTS[unit])
    return lines, scales


@seeds(60)
def test_a_record(folder, seed):
    rng = np.random.default_rng(seed)
    frames, lines, scales = int(rng.integers(50, 300)), [], []
    for n in range(rng.integers(1, 3)):
        leads = [f"ECG lead {n}{k}" for k in range(rng.integers(1, 4))]
        own = signal_file(rng, folder, f"r{n}.dat", leads, frames)
        lines, scales = lines + own[0], scales + own[1]
    rate = pick(rng, ["250", "128.0", "513.625", "360/720", "500/1000(12)"])
    lines.insert(0, " ".join(["r", str(len(lines)), rate, str(frames), *clock(rng)]))
    lines.insert(rng.integers(len(lines) + 1), "# a comment 1 250")
    path = saved(folder, pick(rng, ["\n", "\r\n"]).join([*lines, ""]), "r.hea")
    theirs = wfdb.rdrecord(str(folder / "r"), smooth_frames=False)
    for lead, scale in enumerate(scales):
        ours = read(path, lead=lead)
        assert ours.fs == theirs.fs * theirs.samps_per_frame[lead]
        assert (ours.lead, ours.start_time) == (theirs.sig_name[lead], theirs.base_datetime)
        np.testing.assert_allclose(ours.ecg, theirs.e_p_signal[lead] * scale)


@seeds(15)
def test_a_record_of_segments_with_a_changing_layout(folder, seed):
    rng, names = np.random.default_rng(seed), ["I", "II", "V5"]
    layout = "".join(f"~ 0 200/mV 12 0 0 0 0 {name}\n" for name in names)
    saved(folder, f"layout 3 250 0\n{layout}", "layout.hea")
    segments = [("layout", 0)]
    for n in range(rng.integers(1, 5)):
        frames = int(rng.integers(20, 90))
        leads = rng.permutation(names)[: rng.integers(1, 4) if n else 3].tolist()
        lines, _ = signal_file(rng, folder, f"s{n}.dat", leads, frames, plain=True)
        saved(folder, "\n".join([f"s{n} {len(leads)} 250 {frames}", *lines, ""]), f"s{n}.hea")
        segments += [(f"s{n}", frames), ("~", 33)][: rng.integers(1, 3)]
    first = f"m/{len(segments)} 3 250 {sum(frames for _, frames in segments)}"
    path = saved(folder, "".join([f"{first}\n", *(f"{a} {b}\n" for a, b in segments)]), "m.hea")
    theirs = wfdb.rdrecord(str(folder / "m"))
    for name, signal in zip(theirs.sig_name, theirs.p_signal.T, strict=True):
        np.testing.assert_allclose(read(path, lead=name).ecg, signal)


@seeds(25)
def test_annotations(folder, seed):
    rng = np.random.default_rng(seed)
    symbols = ["+", *rng.choice([*BEATS, *'++++""""~|sT[]'], 60).tolist(), "N"]
    texts = [pick(rng, LABELS if symbol == "+" else COMMENTS + [""] * 9) for symbol in symbols]
    samples = rng.choice([1, 200, 1023, 1024, 70_000], len(symbols)).cumsum()
    fields = {name: rng.integers(3, size=len(symbols)) for name in ("subtype", "chan", "num")}
    fs = pick(rng, [128, 360, 513.625])
    wfdb.wrann("a", "atr", samples, symbols, aux_note=texts, fs=fs, write_dir=str(folder), **fields)
    theirs, ours = wfdb.rdann(str(folder / "a"), "atr"), read(folder / "a.atr")
    times, symbols = theirs.sample / theirs.fs, np.array(theirs.symbol)
    np.testing.assert_array_equal(ours.beats, times[np.isin(symbols, BEATS)])
    np.testing.assert_array_equal(ours.beat_types, symbols[np.isin(symbols, BEATS)])
    changes = np.flatnonzero(symbols == "+")
    labels = [theirs.aux_note[n].strip("(\0") for n in changes]
    ends = [*times[changes[1:]], times[-1]]
    assert list(ours.rhythms) == list(zip(times[changes], ends, labels, strict=True))
