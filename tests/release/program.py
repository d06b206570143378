"""A user's program for release 0.1.0 (commit 871413f), under which it wrote the files in `stored`.

Never change it or run it into that folder again. `python program.py FOLDER` needs only afplug.
"""

import json
import os
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

import afplug
from afplug import make

MODIFIED = 1_700_000_000  # a results file notes when each recording was last changed
SKTIME_TYPES = ["afplug._sktime.SktimeClassifier"]


def patients():
    return [afplug.simulate(70, af=bool(n % 2), heart_rate=60 + 5 * n, seed=n) for n in range(6)]


def paroxysm():
    return afplug.simulate(120, af=[(40, 90)], seed=50)


def models():
    X, y, _ = afplug.windows(patients(), beats=20)
    strips, labels, _ = afplug.windows(patients(), seconds=10)
    dsa = make("dsa", n_symbols=3, word_size=1)
    on_rr = {
        "window_detector": (dsa, make("logistic")),
        "knn": (make("rr_stats"), StandardScaler(), make("knn")),
        "rotation_forest": (make("rr_stats"), make("rotation_forest", n_estimators=2)),
        "iqpso_svm": (make("srqa"), StandardScaler(), make("iqpso_svm", random_state=0)),
        "adaboost": (make("rr_irregularity"), make("adaboost")),
    }
    fitted = {name: make_pipeline(*steps).fit(X, y) for name, steps in on_rr.items()}
    fitted["window_detector"] = afplug.WindowDetector(fitted["window_detector"], stride=10)
    families = make_union(*map(make, ["beat_shape", "wavelet", "rr_context", "hos", "p_wave"]))
    fitted["ecg"] = make_pipeline(families, StandardScaler(), make("svm")).fit(strips, labels)
    bridged = afplug.to_sktime(make_pipeline(make("rr_stats"), make("logistic")))
    fitted["sktime"] = bridged.fit(np.array([[window.rr] for window in X]), y)
    fitted["pretrained"] = make("pretrained", use_ecg=False)
    return fitted


def load(path):
    return afplug.load(path, trusted=SKTIME_TYPES + sktime_helpers(path))


def sktime_helpers(path):
    import skops.io

    return [name for name in skops.io.get_untrusted_types(file=path) if "afplug" not in name]


def recordings():
    start = datetime(2021, 3, 4, 5, 6, 7)
    samples = np.array(afplug.simulate(12.3, fs=128, af=True).ecg)
    samples[640:900] = np.nan
    ecg = afplug.Recording.from_ecg(samples, 128, lead="II", start_time=start)
    odd_rate = afplug.Recording.from_ecg(afplug.simulate(4.05, fs=130.5).ecg, 130.5)
    beats = afplug.Recording.from_rr(paroxysm().rr, start_time=start, gaps=[(20, 24)])
    return {"ecg": ecg, "odd_rate": odd_rate, "beats": beats}


def describe(recording):
    ecg = None if recording.fs is None else np.nan_to_num(recording.ecg, nan=99).round(4).tolist()
    return {
        "duration": round(recording.duration, 4),
        "fs": recording.fs,
        "lead": recording.lead,
        "start_time": str(recording.start_time),
        "ecg": ecg and [len(ecg), ecg[::16]],
        "rr": None if ecg else recording.rr.round(4).tolist(),
        "gaps": None if ecg else recording.gaps.round(4).tolist(),
    }


def probabilities(model):
    return afplug.detect(paroxysm(), model=model).timeline.probability.round(6).tolist()


def main(folder):
    os.chdir(folder)
    expected = {}
    for name, model in models().items():
        afplug.save(model, f"{name}.skops")
        expected[f"{name}.skops"] = probabilities(load(f"{name}.skops"))
    for name, recording in recordings().items():
        for suffix in (".hea", ".edf", ".csv"):
            afplug.write(recording, name + suffix)
            expected[name + suffix] = describe(afplug.read(name + suffix))
    os.utime("beats.csv", (MODIFIED, MODIFIED))
    for name in ("window_detector", "sktime", "knn", None):
        results = Path(f"{name or 'default'}.jsonl")
        model = name and load(f"{name}.skops")
        afplug.detect_many("beats.csv", results=results, model=model)
        here = json.dumps(str(Path("beats.csv").resolve()))
        results.write_text(results.read_text().replace(here, '"PATH"'))
    Path("expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
