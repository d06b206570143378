"""Small made-up databases in PhysioNet's layout."""

import hashlib

import numpy as np
import wfdb

import afplug


def write_record(folder, name, fs, *, annotator=None, af=False, seconds=30, seed=0):
    folder.mkdir(parents=True, exist_ok=True)
    made = afplug.simulate(seconds, af=af, fs=fs, seed=seed)
    signal = np.column_stack([made.ecg, -made.ecg])
    where = {"write_dir": str(folder)}
    wfdb.wrsamp(name, fs, ["mV"] * 2, ["MLII", "V1"], signal, fmt=["16"] * 2, **where)
    if annotator:
        marks = [(round(r.start * fs), "+", f"({r.label}") for r in made.rhythms]
        marks += [(round(time * fs), "N", "") for time in made.beats]
        samples, symbols, notes = zip(*sorted(marks), strict=True)
        wfdb.wrann(name, annotator, np.array(samples), list(symbols), aux_note=list(notes), **where)
    return made


def write_mitdb(folder, names=("100", "201", "202"), **options):
    for seed, name in enumerate(names):
        write_record(folder, name, 360, annotator="atr", seed=seed, **{"af": seed > 0} | options)
    return folder


def write_strip(folder, name):
    """A strip of the 2017 challenge: samples behind a MATLAB header of 24 bytes."""
    folder.mkdir(parents=True, exist_ok=True)
    samples = (1000 * afplug.simulate(9, fs=300).ecg).astype("<i2")
    (folder / f"{name}.mat").write_bytes(bytes(24) + samples.tobytes())
    header = f"{name} 1 300 {len(samples)}\n{name}.mat 16+24 1000/mV 16 0 0 0 0 ECG\n"
    (folder / f"{name}.hea").write_text(header)


def write_checksums(tree):
    files = [path for path in sorted(tree.rglob("*")) if path.is_file()]
    lines = [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()} {path.relative_to(tree).as_posix()}\n"
        for path in files
    ]
    (tree / "SHA256SUMS.txt").write_text("".join(lines))
