import warnings

import pytest

import afplug


def load(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=afplug.InputWarning):
        return afplug.datasets.load(*arguments, **options)


@pytest.fixture(scope="session")
def afdb_windows(data):
    """Sinus rhythm and AF, in windows of 60 intervals at 250 Hz."""
    recordings = load("afdb", records=["04015", "04043", "08215"], signals=False)
    return afplug.windows(recordings, beats=60).X[::40]


@pytest.fixture(scope="session")
def strips(data):
    """Hand-held ECG at 300 Hz, without gaps."""
    folder = data / "challenge-2017" / "training2017"
    recordings = map(afplug.read, sorted(folder.glob("A*.hea"))[:6])
    return [recording for recording in recordings if not len(recording.gaps)][:4]


@pytest.fixture(scope="session")
def labelled_windows(data):
    """30 s of ECG each, from four patients who have both AF and other rhythms."""
    recordings = load("mitdb", records=["201", "202", "219", "222"])
    return afplug.windows(recordings, seconds=30, stride=90)
