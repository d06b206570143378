import numpy as np
import pandas as pd
import pytest

import afplug


@pytest.fixture(scope="session")
def strip():
    """30 s of one lead at 300 Hz, as a layout takes it."""
    return {"I": afplug.simulate(30, af=True, fs=300).ecg}, 300


@pytest.fixture(scope="session")
def twelve(samples):
    table = pd.read_csv(samples / "reports/ptbxl_00009_hr.csv")
    return {name: np.array(table[name]) for name in table}, 500


@pytest.fixture(scope="session")
def two_leads(data):
    leads = {name: afplug.read(data / "mitdb/202", lead=name) for name in ("MLII", "V1")}
    return {name: lead.slice(1200, 1260).ecg for name, lead in leads.items()}, 360


@pytest.fixture
def read(tmp_path):
    """Reads bytes from a file whose name says nothing."""

    def read(content, **options):
        (path := tmp_path / "report").write_bytes(content)
        return afplug.read(path, **options)

    return read
