import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

os.environ.setdefault("MPLBACKEND", "Agg")


def folder_from(variable, what):
    if not os.environ.get(variable):
        pytest.skip(f"set {variable} to {what}")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def data():
    return folder_from("AFPLUG_DATA", "a folder of PhysioNet databases")


@pytest.fixture(scope="session")
def samples():
    return folder_from("AFPLUG_SAMPLES", "a folder of sample files from devices")
