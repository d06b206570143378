import pytest

import afplug
from afplug.testing import check_plugin

# The databases are checked in tests/datasets.
BUILT_IN = [p.name for p in afplug.list_plugins() if p.package == "afplug" and p.kind != "datasets"]

SAMPLES = {
    "apple_watch": "wearables/apple_watch_de.csv",
    "digitiser": "reports/ptbxl_00009_hr.pdf",
    "edf": "edf/faros_testfile_read.EDF",
    "ishne": "ishne/ECG_P28.01.ecg",
    "kardia": "wearables/kardia_af.atc",
    "polar_hrm": "rr/exercise_rri.hrm",
    "polar_logger": "ecg-text/polar_logger_ecg_synthetic.txt",
    "table": "rr/rest_rri.txt",
    "wfdb": "wfdb/a103l.hea",
    "wfdb_annotations": "wfdb/nsr001.ecg",
}


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_keeps_its_contract(name):
    if name == "cnn":
        pytest.importorskip("torch")
        check_plugin(afplug.make("cnn", width=4, depth=2))
    else:
        check_plugin(name)


@pytest.mark.parametrize("name", SAMPLES)
def test_readers_keep_it_on_real_files(name, samples):
    check_plugin(name, files=samples / SAMPLES[name])


@afplug.testing.parametrize_with_checks("pan_tompkins")
def test_the_pytest_helper(check):
    check()
