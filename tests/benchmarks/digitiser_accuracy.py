"""How faithfully the digitiser reads real recordings that were drawn in each device's layout.

    AFPLUG_DATA=... python -m tests.benchmarks.digitiser_accuracy

It prints the tables of docs/digitiser.md, and takes about eight minutes on one core.
"""

import argparse
import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

import afplug
from tests.readers.digitiser import layouts
from tests.readers.digitiser.camera import photographed
from tests.readers.digitiser.pdf import jpeg_bytes, pdf_bytes, scanned
from tests.readers.digitiser.truth import aligned, rr_errors

VECTOR, PHOTO = 0, -1  # in place of a scan's dpi
FORMS = {"vectors": VECTOR, "150 dpi": 150, "300 dpi": 300, "600 dpi": 600, "photos": PHOTO}
PHOTOS = {"3 x 4 and strip": 16, "6 x 2": 2, "Apple": 2, "Kardia": 2, "Fitbit": 2}  # one page each
REPORTS = {VECTOR: 12, 150: 4, 300: 4, 600: 1}  # of each layout
BLUR = 0.08  # mm
MOST_SKEW = 2.0  # degrees


def hand_held(data, rng, af):
    """30 s of Challenge 2017, of any class."""
    labels = pd.read_csv(data / "challenge-2017/REFERENCE-v3.csv", names=["name", "label"])
    for name in rng.permutation(labels.name[(labels.label == "A") == af].to_numpy()):
        path = data / "challenge-2017/training2017" / name
        if path.with_suffix(".mat").exists() and wfdb.rdheader(path).sig_len == 9000:
            return {"I": wfdb.rdrecord(path).p_signal[:, 0]}, 300
    raise FileNotFoundError("challenge-2017 has no strip of 30 s")


def resting(data, rng, af):
    """10 s of LUDB's twelve leads, in the millivolts of a usual ECG."""
    table = pd.read_csv(data / "ludb/ludb.csv")
    name = rng.choice(table.ID[table.Rhythms.str.contains("fibrillation") == af].to_numpy())
    record = wfdb.rdrecord(data / "ludb/data" / str(name), physical=False)
    # LUDB's gains scale each lead to a span of 1 mV. Its counts are microvolts.
    return dict(zip(layouts.TWELVE, record.d_signal.T / 1000, strict=True)), 500


def ambulatory(data, rng, af, seconds=60):
    """Both leads of a stretch of MIT-BIH."""
    name = rng.choice(
        [201, 202, 203, 210, 219, 221] if af else [*range(100, 110), *range(111, 120)]
    )
    start = int(rng.integers(600_000))
    record = wfdb.rdrecord(data / "mitdb" / str(name), start, start + seconds * 360)
    return dict(zip(record.sig_name, record.p_signal.T, strict=True)), 360


def limb_leads(data, rng, af):
    """30 s of six leads, derived from MIT-BIH's two as if they were II and I."""
    leads, fs = ambulatory(data, rng, af, 30)
    two, one = leads.values()
    six = one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2
    return dict(zip(layouts.TWELVE, six, strict=False)), fs


# The layout, its recordings, the number of the lead that is compared, and that lead's seconds.
LAYOUTS = {
    "Apple": (layouts.apple, hand_held, 0, 30),
    "Kardia": (layouts.kardia, hand_held, 0, 30),
    "Kardia, six leads": (layouts.kardia_six, limb_leads, 1, 30),
    "Fitbit": (layouts.fitbit, hand_held, 0, 30),
    "CardioSoft": (layouts.cardiosoft, resting, 1, 5),
    "Schiller": (layouts.schiller, resting, 1, 10),
    "3 x 4 and strip": (layouts.twelve_lead, resting, 1, 10),
    "6 x 2": (partial(layouts.twelve_lead, columns=2, rhythm=()), resting, 1, 5),
    "Holter, two leads": (layouts.holter, ambulatory, 0, 60),
}


def drawn(data, layout, dpi, number, seed):
    """A report's bytes, and the truth. Every other recording is drawn from those with AF."""
    draw, source, lead, seconds = LAYOUTS[layout]
    rng = np.random.default_rng([seed, list(LAYOUTS).index(layout), abs(dpi), number])
    leads, fs = source(data, rng, af=number % 2 == 1)
    content = pdf_bytes(draw(leads, fs))
    if dpi == PHOTO:
        content = jpeg_bytes([photographed(scanned(content, 200)[-1], rng, pixels=1600)], None)
    elif dpi != VECTOR:
        pictures = scanned(content, dpi, skew=rng.uniform(-MOST_SKEW, MOST_SKEW), blur=BLUR)
        content = jpeg_bytes(pictures, dpi)
    return content, afplug.Recording.from_ecg(list(leads.values())[lead][: seconds * fs], fs)


def compared(path, lead, truth):
    try:
        recording = afplug.read(path, lead=lead)
    except afplug.InputError as error:
        return {"refused": str(error), "correlation": 0.0, "errors": [], "same": False}
    correlation, lag = aligned(recording, truth.ecg, truth.fs)
    expected = afplug.detect(truth).verdict
    return {
        "refused": None,
        "correlation": correlation,
        "errors": rr_errors(recording.beats - lag, truth.beats),
        "same": afplug.detect(recording).verdict == expected,
    }


def summary(strips):
    errors = np.concatenate(strips.errors.to_list())
    read = strips[strips.refused.isna()]
    if read.empty:
        return {"reports": len(strips), "refused": len(strips)}
    judged = read[read.seconds >= 10]
    return {
        "reports": len(strips),
        "refused": int(strips.refused.notna().sum()),
        "median r": f"{read.correlation.median():.4f}",
        "lowest r": f"{read.correlation.min():.3f}",
        "r on target": int((strips.correlation >= np.where(strips.dpi, 0.95, 0.99)).sum()),
        "RR within 10 ms": f"{np.mean(errors <= 0.010):.1%}",
        "same verdict": f"{judged.same.sum()} of {len(judged)}" if len(judged) else "too short",
    }


def print_table(heading, groups):
    rows = [{heading: name, **summary(strips)} for name, strips in groups]
    print("\n| " + " | ".join(rows[0]) + " |\n" + "|---" * len(rows[0]) + "|")
    for row in rows:
        print("| " + " | ".join(str(row.get(key, "")) for key in rows[0]) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="which recordings are drawn")
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS, help="default: all")
    options = parser.parse_args()
    seed, data = options.seed, Path(os.environ["AFPLUG_DATA"])
    warnings.simplefilter("ignore", afplug.InputWarning)
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report")
        for dpi in map(FORMS.get, options.forms):
            for layout, (_, _, lead, seconds) in LAYOUTS.items():
                for number in range(PHOTOS.get(layout, 0) if dpi == PHOTO else REPORTS[dpi]):
                    content, truth = drawn(data, layout, dpi, number, seed)
                    path.write_bytes(content)
                    result = compared(path, lead, truth)
                    results.append({"layout": layout, "dpi": dpi, "seconds": seconds, **result})
                    if result["correlation"] < 0.95 or not result["same"]:
                        shown = {key: result[key] for key in ("correlation", "same", "refused")}
                        print(layout, dpi, number, shown, file=sys.stderr)
    strips = pd.DataFrame(results)
    forms = strips.groupby("dpi")
    print_table("form", [(name, forms.get_group(FORMS[name])) for name in options.forms])
    for name in ("vectors", "300 dpi", "photos"):
        if name in options.forms:
            print_table(name, forms.get_group(FORMS[name]).groupby("layout", sort=False))


if __name__ == "__main__":
    main()
