"""A cached result is reused only while nothing that could change it has changed."""

import importlib
import sys

import numpy as np
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import afplug
from afplug import make
from afplug.evaluation._benchmark._digests import data_digest, model_digest

CELL = """
import numpy as np
from afplug.base import RRFeatures
SCALE = {scale}
def spread(rr):
    return np.{statistic}(rr) * SCALE
class Mine(RRFeatures):
    min_intervals = {fewest}
    def names(self):
        return ["spread"]
    def extract(self, rr):
        return np.array([spread(rr)])
"""


def all_differ(*models):
    digests = [model_digest(model) for model in models]
    return None not in digests and len(set(digests)) == len(digests)


def test_settings_count_and_an_earlier_fit_does_not():
    def pipeline(**params):
        return make_pipeline(make("dsa", **params), LogisticRegression())

    X, y = [np.linspace(0.5, 1, 20), np.full(20, 0.8)], [1, 0]
    assert model_digest(pipeline()) == model_digest(pipeline().fit(X, y))
    frozen = [FrozenEstimator(pipeline().fit(X, labels)) for labels in (y, y[::-1])]
    assert all_differ(pipeline(), pipeline(n_symbols=5), *frozen)
    assert all_differ(make("pretrained"), make("pretrained", use_ecg=False))


def test_a_functions_code_and_closure_count():
    def power(exponent):
        return FunctionTransformer(lambda X: X**exponent)

    assert model_digest(power(2)) == model_digest(power(2))
    others = FunctionTransformer(lambda X: X + 1), FunctionTransformer(lambda X: X - 1)
    assert all_differ(power(2), power(3), *others)


def test_a_notebooks_class_counts_by_its_code():
    def run_cell(scale=1, statistic="std", fewest=2, **others):
        namespace = {"__name__": "__main__", **others}
        exec(CELL.format(scale=scale, statistic=statistic, fewest=fewest), namespace)
        return namespace["Mine"]()

    assert model_digest(run_cell()) == model_digest(run_cell(unused=5))
    assert all_differ(run_cell(), run_cell(scale=2), run_cell(statistic="ptp"), run_cell(fewest=3))


def test_a_packages_source_helpers_and_weights_count(tmp_path, monkeypatch):
    package = tmp_path / "edited_plugin"
    (package / "weights").mkdir(parents=True)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def digest(helper="def rate(): return 1", body="pass", weights=b"1"):
        (package / "__init__.py").write_text(
            f"from .helper import rate\nclass Mine:\n    def af_probability(self, r): {body}"
        )
        (package / "helper.py").write_text(helper)
        (package / "weights" / "fold0.npz").write_bytes(weights)
        importlib.invalidate_caches()
        try:
            return model_digest(importlib.import_module("edited_plugin").Mine())
        finally:
            del sys.modules["edited_plugin"], sys.modules["edited_plugin.helper"]

    assert digest() == digest(helper="def rate(): return 1  # a comment")
    edits = digest(helper="def rate(): return 2"), digest(body="return"), digest(weights=b"2")
    assert len({digest(), *edits} - {None}) == 4


@pytest.mark.parametrize(
    ("name", "changes"),
    [("pretrained", True), ("af_net", True), ("embedding", True), ("dsa", False)],
)
def test_the_shipped_weights_count_for_the_models_that_use_them(name, changes, monkeypatch):
    import hashlib

    before = model_digest(make(name))
    digest_of = hashlib.file_digest

    def retrained(file, algorithm):
        changed = "fold2" in file.name and file.name.endswith(".npz")
        return hashlib.sha256(b"other") if changed else digest_of(file, algorithm)

    monkeypatch.setattr(hashlib, "file_digest", retrained)
    assert (model_digest(make(name)) != before) == changes


def test_samples_beats_and_labels_count():
    recording = afplug.simulate(10)
    louder = afplug.Recording.from_ecg(2 * recording.ecg, 250, rhythms=recording.rhythms)
    digests = [
        data_digest([recording], [1]),
        data_digest([recording], [0]),
        data_digest([recording.with_beats(recording.beats[1:])], [1]),
        data_digest([louder.with_beats(recording.beats)], [1]),
    ]
    assert len(set(digests)) == 4
    assert data_digest([afplug.simulate(10)], [1]) == digests[0]
