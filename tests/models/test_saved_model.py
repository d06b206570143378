import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sklearn
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, StratifiedKFold, TunedThresholdClassifierCV
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

import afplug
from afplug import InputError, InputWarning, WindowDetector, make
from afplug.base import RRFeatures
from tests.models.segments import fitted, paroxysm, rr_pipeline, training

QUICK = {
    "iqpso_svm": {"n_particles": 2, "n_iterations": 1},
    "random_forest": {"n_estimators": 3},
    "adaboost": {
        "estimators": [
            make("svm"),
            make(
                "rotation_forest", estimator=make("random_forest", n_estimators=2), n_estimators=2
            ),
        ]
    },
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.skops"


def built_in(kind):
    return [plugin.name for plugin in afplug.list_plugins(kind) if plugin.package == "afplug"]


def again(model, path):
    afplug.save(model, path)
    loaded = afplug.load(path)
    assert type(loaded) is type(model)
    return loaded


def assert_same_detection(first, second):
    a, b = (afplug.detect(paroxysm(), model=model) for model in (first, second))
    np.testing.assert_equal(vars(a.timeline), vars(b.timeline))
    assert a.threshold == b.threshold


def rewrite(path, member, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old.encode() in members[member]
    members[member] = members[member].replace(old.encode(), new.encode())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("name", sorted(set(built_in("classifiers")) - {"af_net", "cnn"}))
def test_every_table_classifier_comes_back(name, path):
    model = fitted(make(name, **QUICK.get(name, {})), ("N", "AF"))
    assert_same_detection(model, again(model, path))


@pytest.mark.parametrize("name", built_in("features"))
def test_every_family_comes_back(name, path):
    X = training(seconds=20)[0][:2]
    family = make(name).fit(X)
    family.transform(X)
    loaded = again(family, path)
    assert loaded.window_ == {"seconds": 20}
    np.testing.assert_array_equal(loaded.transform(X), family.transform(X))


@pytest.mark.parametrize("name", built_in("detectors"))
def test_every_detector_comes_back(name, path):
    detector = make(name)
    afplug.detect(paroxysm(), model=detector)
    assert_same_detection(detector, again(detector, path))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [
        GridSearchCV(
            rr_pipeline(make("svm")), {"svc__C": [1, 2]}, cv=StratifiedKFold(2), scoring="f1"
        ),
        rr_pipeline(CalibratedClassifierCV(make("svm"), cv=2)),
        rr_pipeline(TunedThresholdClassifierCV(make("logistic"), cv=2)),
        rr_pipeline(GradientBoostingClassifier(n_estimators=2)),
        rr_pipeline(MLPClassifier(3, max_iter=3)),
        make("waterfall", diagnosis=rr_pipeline(make("knn"))),
        make_pipeline(
            make_union(make("srqa"), make("dsa", word_size=1)), SelectKBest(k=3), make("logistic")
        ).set_output(transform="pandas"),
    ],
)
def test_everyday_compositions_need_no_trust(model, path):
    assert_same_detection(model.fit(*training(beats=30)), again(model, path))


def test_a_frozen_stage_comes_back(path):
    model = make("waterfall", diagnosis=FrozenEstimator(fitted())).fit(*training(beats=30))
    assert_same_detection(model, again(model, path))


def test_a_window_detector_keeps_its_settings(path):
    settings = {
        "beats": np.int64(40),
        "stride": 10,
        "min_fraction": 0.7,
        "af_label": "ill",
        "threshold": 0.3,
    }
    detector = WindowDetector(fitted(labels=("well", "ill")), **settings)
    loaded = again(detector, path)
    assert {name: getattr(loaded, name) for name in settings} == settings
    assert_same_detection(detector, loaded)


class Range(RRFeatures):
    def names(self):
        return ["range"]

    def extract(self, rr):
        return np.array([np.ptp(rr)])


def test_another_packages_types_need_trust(path):
    afplug.save(make_pipeline(Range(), make("knn")).fit(*training(beats=30)), path)
    name = f"{__name__}.Range"
    with pytest.raises(InputError, match=rf"trusted=\['{name}'\]"):
        afplug.load(path)
    for trusted in [name], name, [Range]:
        assert isinstance(afplug.load(path, trusted=trusted)[0], Range)
    with pytest.raises(InputError, match="trusted lists"):
        afplug.load(path, trusted=True)


def test_an_untrusted_module_is_not_even_imported(path, monkeypatch):
    marker = path.with_name("imported")
    path.with_name("afplug_features_extra.py").write_text(f"open({str(marker)!r}, 'w').close()")
    monkeypatch.syspath_prepend(path.parent)
    afplug.save(fitted(), path)
    rewrite(path, "schema.json", "afplug_features.dsa", "afplug_features_extra")
    with pytest.raises(InputError, match="trusted="):
        afplug.load(path)
    assert not marker.exists()


def test_a_tree_that_points_outside_itself_is_refused(path):
    model = fitted(make("rotation_forest"))
    model[-1].estimators_[3].tree_.children_left[0] = 10_000
    afplug.save(model, path)
    with pytest.raises(InputError, match="outside itself"):
        afplug.load(path)


def test_a_failed_save_leaves_the_old_file_whole(path, monkeypatch):
    good = fitted()
    afplug.save(good, path)
    before = path.read_bytes()
    with_lambda = fitted(make_pipeline(FunctionTransformer(lambda x: x), make("knn")))
    for model, cause in (with_lambda, "lambda"), (make("knn"), "not fitted"), ("text", "model"):
        with pytest.raises(InputError, match=cause):
            afplug.save(model, path)

    def disk_full(self, data):
        self.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", disk_full)
    with pytest.raises(InputError, match="No space"):
        afplug.save(good, path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_files_that_are_no_model(path):
    with pytest.raises(InputError, match=r"model\.skops: cannot be read"):
        afplug.load(path)
    afplug.save(fitted(), path)
    for content in path.read_bytes()[:-200], b"", pickle.dumps(fitted()):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"model\.skops: this is not a model"):
            afplug.load(path)


def test_a_later_format_asks_for_an_upgrade(path):
    afplug.save(fitted(), path)
    rewrite(path, "afplug.json", '"format": 1', '"format": 2')
    with pytest.raises(InputError, match="upgrade afplug"):
        afplug.load(path)


def test_another_scikit_learn_warns_and_is_named_on_failure(path):
    afplug.save(fitted(), path)
    rewrite(path, "afplug.json", f'learn": "{sklearn.__version__}"', 'learn": "1.2.3"')
    with pytest.warns(InputWarning, match=r"scikit-learn 1\.2\.3"):
        assert isinstance(afplug.load(path), Pipeline)
    rewrite(path, "schema.json", '"KDTree"', '"BallTree"')
    rewrite(path, "schema.json", "neighbors._kd_tree", "neighbors._ball_tree")
    rewrite(path, "schema.json", '.npy"', '.gone"')
    with pytest.raises(InputError, match=r"pip install scikit-learn==1\.2\.3"):
        afplug.load(path)
