"""For each kind a sound plugin, and variants with one fault that check_plugin must name."""

import threading

import numpy as np
import pytest
from scipy.signal import find_peaks
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

import afplug
from afplug import InputError, Recording
from afplug.base import ECGFeatures, RRFeatures, Timeline
from afplug.testing import check_plugin, parametrize_with_checks


def variant(base, **members):
    return type(f"Broken{base.__name__}", (base,), members)


def assert_fails(rule, plugin, **options):
    with pytest.raises(AssertionError, match=rf"\n- {rule}\b"):
        check_plugin(plugin, **options)


class Spread(RRFeatures):
    def __init__(self, *, power=1, n_jobs=None):
        self.power = power
        self.n_jobs = n_jobs

    def names(self):
        return ["mean", "spread"]

    def extract(self, rr):
        return np.array([rr.mean(), rr.std() ** self.power])


class Height(ECGFeatures):
    def names(self):
        return ["height"]

    def extract(self, segment):
        return np.array([np.ptp(segment.ecg)])


def sorts_its_run(self, rr):
    rr.sort()
    return rr[[0, -1]]


def scales_its_input(self, X):
    for segment in X:
        if isinstance(segment, np.ndarray):
            segment *= 0.99
    return Spread.transform(self, X)


def centred_on_batch(self, runs):
    rows = Spread.extract_batch(self, runs)
    return rows - rows.mean(axis=0)


def doubles_its_parameter(self, *, power=1):
    self.power = 2 * power


def holds_a_lock(self, X, y=None):
    self.lock_ = threading.Lock()
    return self


FAMILY_FAULTS = [
    ("leaves_input_unchanged", {"extract": sorts_its_run}),
    ("leaves_input_unchanged", {"transform": scales_its_input}),
    ("rows_do_not_depend_on_their_batch", {"extract_batch": centred_on_batch}),
    ("has_a_name_for_each_column", {"names": lambda self: ["mean"]}),
    ("has_a_name_for_each_column", {"names": lambda self: ["mean", "mean"]}),
    ("has_a_name_for_each_column", {"names": lambda self: [1, 2]}),
    ("has_a_name_for_each_column", {"get_feature_names_out": lambda *_: np.array(["a", "b"])}),
    ("can_be_cloned", {"__init__": doubles_its_parameter}),
    ("can_be_cloned", {"__init__": lambda self, power=1: None}),
    ("can_be_made", {"__init__": lambda self, power: None}),
    ("describes_ordinary_segments", {"extract": lambda self, rr: np.array([1, np.nan])}),
    ("gives_the_same_twice", {"extract": lambda self, rr: np.random.default_rng().random(2)}),
    ("extract_agrees_with_extract_batch", {"extract_batch": lambda _, X: np.ones((len(X), 2))}),
    ("survives_poor_segments", {"extract": lambda self, rr: rr[[0, 5]]}),
    ("works_in_threads_and_processes", {"fit": holds_a_lock}),
    ("check_estimators_fit_returns_self", {"fit": lambda self, X, y=None: Spread()}),
]


@pytest.mark.parametrize(("rule", "members"), FAMILY_FAULTS)
def test_a_broken_family(rule, members):
    assert_fails(rule, variant(Spread, **members))


def test_a_broken_ecg_family():
    def extract(self, segment):
        ecg = segment.ecg
        ecg -= ecg.mean()
        return ecg[:1]

    assert_fails("leaves_input_unchanged", variant(Height, extract=extract)())


class Centroids(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.centres_ = np.array([X[y == label].mean(axis=0) for label in self.classes_])
        return self

    def predict_proba(self, X):
        nearness = np.exp(-20 * np.linalg.norm(X[:, None] - self.centres_, axis=2))
        return nearness / nearness.sum(axis=1, keepdims=True)

    def predict(self, X):
        check_is_fitted(self)
        return self.classes_[Centroids.predict_proba(self, X).argmax(axis=1)]


def centres_in_place(self, X, y):
    X -= X.mean(axis=0)
    return Centroids.fit(self, X, y)


def fits_unseeded(self, X, y):
    return Centroids.fit(self, X + np.random.default_rng().normal(size=X.shape), y)


CLASSIFIER_FAULTS = [
    ("leaves_input_unchanged", {"fit": centres_in_place}),
    ("can_be_cloned", {"fit": fits_unseeded}),
    ("predicts_its_labels", {"predict": lambda self, X: np.zeros(len(X), int)}),
    ("refuses_to_predict_unfitted", {"predict": lambda self, X: np.full(len(X), "N")}),
    ("gives_probabilities_by_class", {"predict_proba": lambda self, X: np.ones((len(X), 2))}),
    (
        "gives_probabilities_by_class",
        {"predict_proba": lambda self, X: Centroids.predict_proba(self, X)[:, ::-1]},
    ),
    (
        "rows_do_not_depend_on_their_batch",
        {"predict_proba": lambda self, X: Centroids.predict_proba(self, X - X.mean(axis=0))},
    ),
]


@pytest.mark.parametrize(("rule", "members"), CLASSIFIER_FAULTS)
def test_a_broken_classifier(rule, members):
    assert_fails(rule, variant(Centroids, **members)())


class Peaks:
    def find(self, ecg, fs):
        return find_peaks(ecg, height=0.7, distance=0.2 * fs)[0]


def squares_in_place(self, ecg, fs):
    return Peaks.find(self, np.square(ecg, out=ecg), fs)


def keeps_its_level(self, ecg, fs):
    self.level = max(getattr(self, "level", 0), ecg.max())
    return Peaks.find(self, ecg / self.level, fs)


@pytest.mark.parametrize(
    ("rule", "find"),
    [
        ("finds_plain_beats", lambda self, ecg, fs: Peaks.find(self, ecg, fs) / fs),
        ("finds_plain_beats", lambda self, ecg, fs: Peaks.find(self, ecg, fs)[::-1]),
        ("finds_plain_beats", lambda self, ecg, fs: Peaks.find(self, ecg, fs)[::2]),
        ("leaves_input_unchanged", squares_in_place),
        ("gives_the_same_twice", keeps_its_level),
        ("survives_poor_signals", lambda self, ecg, fs: np.array([np.argmax(ecg)])),
    ],
)
def test_a_broken_beat_detector(rule, find):
    assert_fails(rule, variant(Peaks, find=find)())


class Variation:
    def af_probability(self, recording):
        spans = [
            (start, start + run.duration, min(1, 4 * run.rr.std()))
            for start, run in recording.runs()
            if len(run.rr)
        ]
        return Timeline(*np.reshape(spans, (-1, 3)).T)


@pytest.mark.parametrize(
    ("rule", "members"),
    [
        ("has_a_valid_threshold", {"threshold": 50}),
        ("judges_a_plain_recording", {"af_probability": lambda self, r: np.ones(5)}),
        ("judges_a_plain_recording", {"af_probability": lambda self, r: Timeline([], [], [])}),
        ("judges_a_plain_recording", {"af_probability": lambda s, r: Timeline([0], [6e4], [1])}),
        ("leaves_gaps_unjudged", {"af_probability": lambda s, r: Timeline([0], [r.duration], [1])}),
        ("survives_poor_recordings", {"af_probability": lambda s, r: Timeline([0], r.rr[9:], [1])}),
    ],
)
def test_a_broken_detector(rule, members):
    assert_fails(rule, variant(Variation, **members)())


class Strap:
    def accepts(self, path, head):
        return head.startswith(b"STRAP\n")

    def read(self, path):
        *cells, last = path.read_text().split()
        if last != "END":
            raise InputError("the file is cut short; copy it again")
        return Recording.from_rr(np.array(cells[1:], float))


@pytest.fixture
def strap_file(tmp_path):
    path = tmp_path / "night.strap"
    path.write_text("STRAP\n" + "0.8\n" * 50 + "END\n")
    return path


def reads_and_rewrites(self, path):
    path.write_text(path.read_text() + "\n")
    return Strap.read(self, path)


def trusts_the_file(self, path):
    cells = path.read_text().split()
    return Recording.from_rr(np.array(cells[1 : cells.index("END")], float))


@pytest.mark.parametrize(
    ("rule", "members"),
    [
        ("passes_over_other_formats", {"accepts": lambda self, path, head: True}),
        ("passes_over_other_formats", {"accepts": lambda s, p, head: "STRAP" in head.decode()}),
        ("needs_only_a_path", {"read": lambda self, path, fs: Strap.read(self, path)}),
        ("reads_its_file", {"accepts": lambda self, path, head: False}),
        ("reads_its_file", {"read": lambda self, path: Strap.read(self, path).rr}),
        ("reads_its_file", {"read": reads_and_rewrites}),
        ("explains_a_damaged_file", {"read": trusts_the_file}),
    ],
)
def test_a_broken_reader(rule, members, strap_file):
    before = strap_file.read_bytes()
    assert_fails(rule, variant(Strap, **members)(), files=[strap_file])
    assert strap_file.read_bytes() == before


@pytest.mark.parametrize("kind", [Spread, Height, Centroids, Peaks, Variation, Strap])
def test_sound_plugins_pass_and_are_left_alone(kind, strap_file):
    plugin = kind()
    before = dict(vars(plugin))
    check_plugin(plugin, files=strap_file)
    assert vars(plugin) == before


def test_a_class_from_a_notebook_or_a_function_passes():
    check_plugin(variant(Spread, min_intervals=200)())


@pytest.mark.parametrize("thing", [object(), None, StandardScaler()])
def test_what_is_no_plugin(thing):
    assert_fails("is_of_its_kind", thing)


def test_unknown_names_and_files():
    with pytest.raises(afplug.PluginError, match="did you mean dsa"):
        check_plugin("dssa")
    with pytest.raises(InputError, match="no such sample file"):
        check_plugin("edf", files=["missing.edf"])


def test_the_pytest_helper_fails_only_the_broken_rule():
    mark = parametrize_with_checks(variant(Variation, threshold=2)())
    first, *others = mark.args[1]
    assert first.id == "BrokenVariation-has_a_valid_threshold"
    with pytest.raises(AssertionError, match="between 0 and 1"):
        first.values[0]()
    for case in others:
        case.values[0]()
