"""The checks of a database."""

import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest import SkipTest

from afplug._errors import InputError
from afplug.base import Dataset
from afplug.datasets._labels.vocabulary import rhythm_label
from afplug.datasets._load import accepted_options, locate
from afplug.recording._recording import Recording
from afplug.testing._common import Check, bound, given, require, require_same, sent

ROUNDING = 0.01  # seconds

Load = Callable[..., list[Recording]]
Loaded = Callable[[], list[Recording]]


def checks(dataset: Dataset, name: str, folder: Path | None) -> list[Check]:
    def load(**options: Any) -> list[Recording]:
        taken = accepted_options(dataset, name, options | {"download": False})
        tree = None
        try:
            tree = locate(dataset, name, folder)
            recordings = dataset.load(tree, **taken)
        except InputError as error:
            if folder is None and tree is None:
                raise SkipTest("there is no copy of it; pass its folder as files=") from error
            raise
        require(isinstance(recordings, list), "load must give a list")
        require(recordings, "it gives no recordings")
        require(all(isinstance(r, Recording) for r in recordings), "load must give Recordings")
        return recordings

    loaded = cache(load)
    return [
        *bound([refuses_a_missing_copy], dataset, name),
        *bound([names_records_and_subjects, has_sound_labels, works_in_processes], loaded),
        *bound([gives_the_same_twice], dataset, name, load, loaded),
    ]


def refuses_a_missing_copy(dataset: Dataset, name: str) -> None:
    options = accepted_options(dataset, name, {"download": False})
    with tempfile.TemporaryDirectory() as empty:
        for what, folder in {"no folder": None, "an empty folder": Path(empty)}.items():
            with given(what), suppress(InputError):
                require(dataset.load(folder, **options), "it gives nothing: raise InputError")


def names_records_and_subjects(loaded: Loaded) -> None:
    require(all(r.name for r in loaded()), "every recording needs a name")
    name, count = Counter(r.name for r in loaded()).most_common(1)[0]
    require(count == 1, f"{count} recordings have the name {name!r}")
    require(all(r.subject for r in loaded()), "every recording needs a subject")


def has_sound_labels(loaded: Loaded) -> None:
    require(any(r.rhythms for r in loaded()), 'no recording has rhythms; use "?" for unknown ones')
    for recording in loaded():
        for start, end, _ in recording.rhythms:
            inside = 0 <= start <= end <= recording.duration + ROUNDING
            require(inside, f"a rhythm of {recording.name} lies outside it: times are in seconds")
        apart = all(a.end <= b.start + ROUNDING for a, b in pairwise(recording.rhythms))
        require(apart, f"rhythms of {recording.name} overlap")
    for label in {rhythm.label for recording in loaded() for rhythm in recording.rhythms}:
        require(isinstance(label, str), f"the label {label!r} is no text")
        misspelt = label != "AFIB" and rhythm_label(label) == "AFIB"
        require(not misspelt, f"the label {label!r} would count as not AF: write AFIB")


def works_in_processes(loaded: Loaded) -> None:
    _require_equal(sent(loaded()[0]), loaded()[0], "pickling changes a recording")


def gives_the_same_twice(dataset: Dataset, name: str, load: Load, loaded: Loaded) -> None:
    selects = accepted_options(dataset, name, {"records": None})
    expected = loaded()[:2][::-1] if selects else loaded()
    names = [recording.name for recording in expected]
    again = load(records=names)
    problem = "it does not give the named records in order" if selects else "its records vary"
    require([recording.name for recording in again] == names, problem)
    for first, second in zip(expected[:2], again, strict=False):
        _require_equal(first, second, "a second load gives another recording")


def _require_equal(first: Recording, second: Recording, message: str) -> None:
    details = [(r.subject, r.rhythms, r.duration, r.fs) for r in (first, second)]
    require(details[0] == details[1], message)
    starts = [r.slice(0, 10) for r in (first, second)]
    one, other = (r.beats if r.fs is None else r.ecg for r in starts)
    require_same(one, other, message)
