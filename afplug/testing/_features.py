"""The checks of a feature family."""

import warnings
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import clone

from afplug._errors import InputWarning
from afplug.base import ECGFeatures, FloatArray
from afplug.recording._recording import Recording
from afplug.recording._simulate import simulate
from afplug.testing import _scikit_learn
from afplug.testing._common import Check, bound, given, require, require_same, sent

_FS = 250.0


def checks(family: Any) -> list[Check]:
    rules = [
        can_be_cloned,
        has_a_name_for_each_column,
        describes_ordinary_segments,
        leaves_input_unchanged,
        gives_the_same_twice,
        rows_do_not_depend_on_their_batch,
        extract_agrees_with_extract_batch,
        takes_arrays_like_recordings,
        survives_poor_segments,
        works_in_threads_and_processes,
    ]
    return bound(rules, family) + _scikit_learn.family_checks(family, _segments)


def can_be_cloned(family: Any) -> None:
    X = _segments(family)
    require_same(
        sent(family).fit_transform(X),
        clone(family).fit_transform(X),
        "a clone gives other rows: __init__ must store each parameter unchanged, and nothing else",
    )


def has_a_name_for_each_column(family: Any) -> None:
    names = list(family.names())
    require(names and all(isinstance(name, str) for name in names), "names must list strings")
    require(len(set(names)) == len(names), "a name is used twice")
    table = clone(family).set_output(transform="pandas").fit_transform(_segments(family))
    require(list(table.columns) == names, "the columns' names differ from names()")


def describes_ordinary_segments(family: Any) -> None:
    X = _segments(family)
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        table = np.asarray(clone(family).fit_transform(X))
    require(table.shape == (len(X), len(family.names())), f"the table has shape {table.shape}")
    require(np.isfinite(table).all(), "the table is not finite")


def leaves_input_unchanged(family: Any) -> None:
    fitted, X = _as_arrays(family)
    arrays = [np.array(values) for values in X]
    segments: list[Any] = arrays
    if isinstance(family, ECGFeatures) and fitted.fs is None:
        segments = [Recording.from_ecg(values, _FS) for values in arrays]
    with given("input that it must not write to"):
        fitted.fit(segments).transform(segments)
    require(all(map(np.array_equal, arrays, X)), "the input was changed in place: work on a copy")


def gives_the_same_twice(family: Any) -> None:
    fitted, X, table = _fitted(family)
    require_same(fitted.transform(X), table, "a second transform gives other rows")


def rows_do_not_depend_on_their_batch(family: Any) -> None:
    fitted, X, table = _fitted(family)
    alone = np.vstack([fitted.transform([segment]) for segment in X])
    require_same(alone, table, "a segment's row depends on the other segments of its batch")
    reverse = np.asarray(fitted.transform(X[::-1]))
    require_same(reverse[::-1], table, "a segment's row depends on the order of its batch")


def extract_agrees_with_extract_batch(family: Any) -> None:
    fitted, X, _ = _fitted(family)
    runs = [fitted.longest_run(segment) for segment in X]
    require_same(
        np.array([fitted.extract(run) for run in runs], dtype=np.float64),
        np.asarray(fitted.extract_batch(runs), dtype=np.float64),
        "extract and extract_batch give different rows",
    )


def takes_arrays_like_recordings(family: Any) -> None:
    fitted, X = _as_arrays(family)
    is_ecg = isinstance(family, ECGFeatures)
    if is_ecg and fitted.fs is None:  # it has no such parameter, and takes only Recordings
        return
    recordings = [Recording.from_ecg(x, _FS) if is_ecg else Recording.from_rr(x) for x in X]
    table = fitted.fit_transform(recordings)
    require_same(fitted.transform(X), table, "arrays and Recordings give different rows")


def survives_poor_segments(family: Any) -> None:
    fitted, X, table = _fitted(family)
    for what, segment in _poor_segments(family).items():
        with given(what):
            rows = np.asarray(fitted.transform([segment, X[0]]))
            require(np.isfinite(rows).all(), "its row is not finite")
            require_same(rows[1], table[0], "another segment's row changes")


def works_in_threads_and_processes(family: Any) -> None:
    fitted, X, table = _fitted(family)
    require_same(sent(fitted).transform(sent(X)), table, "pickling changes its rows")
    fitted.n_jobs = 2
    require_same(fitted.transform(X), table, "two threads give other rows than one")


def _fitted(family: Any) -> tuple[Any, list[Recording], FloatArray]:
    X = _segments(family)
    fitted = clone(family).fit(X)
    return fitted, X, np.array(fitted.transform(X))


def _as_arrays(family: Any) -> tuple[Any, list[Any]]:
    """A clone that is set for plain arrays where it can be, and such arrays."""
    family, X = clone(family), _segments(family)
    if not isinstance(family, ECGFeatures):
        return family, [segment.rr for segment in X]
    if "fs" in family.get_params():
        family.set_params(fs=_FS)
    return family, [segment.ecg for segment in X]


def _segments(family: Any) -> list[Recording]:
    """Sinus rhythm, ectopy and AF, of unequal lengths and all long enough."""
    shortest = 20 if isinstance(family, ECGFeatures) else 60
    return list(_simulated(max(shortest, family.min_intervals + 5)))


@cache
def _simulated(seconds: int) -> tuple[Recording, ...]:
    return tuple(
        simulate(seconds + 3 * seed, af=seed % 2 == 1, ectopy=0.1 * (seed == 2), fs=_FS, seed=seed)
        for seed in range(4)
    )


def _poor_segments(family: Any) -> dict[str, Recording]:
    whole, fewest = _segments(family)[1], max(1, family.min_intervals)
    poor = {
        "a single beat": whole.slice(0, whole.beats[0] + 0.1),
        f"just min_intervals={fewest} intervals": whole.slice(0, whole.beats[fewest] + 0.1),
        "a segment with a gap": whole.with_details(gaps=[(2.0, 3.0)]),
    }
    if not isinstance(family, ECGFeatures):
        return poor | {"a constant rhythm": Recording.from_rr(np.full(fewest + 60, 0.75))}
    noise = np.random.default_rng(0).normal(0, 0.2, round(whole.duration * _FS))
    return poor | {
        "a flat line": Recording.from_ecg(np.zeros(2500), _FS),
        "noise": Recording.from_ecg(noise, _FS).with_beats(whole.beats),
        "an ECG at 128 Hz": simulate(whole.duration, fs=128),
    }
