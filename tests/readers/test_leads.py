import numpy as np
import pytest

import afplug
from afplug_readers._leads import kind_of
from tests.readers.files import FS, ecg, noise, read
from tests.readers.test_wfdb import record

HUM = np.sin(np.arange(3000) * 2 * np.pi * 50 / FS) + noise(3000) / 10


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("ecg", "II|MLII|aVR|V|V5|MCL1|CM5|ECG1|EKG|Lead I|ECG LL-RA|Lead_2|ECG V1-Ref|mod.V1"),
        ("other", "ABP|PLETH|EEG Fpz-Cz|C3-A2|EMG|SpO2|HR|ECG HR|ECG_Status1|Accelerometer_X|HRV"),
        ("other", "ECG_Accel_LN_X_CAL|ECG Battery|ECG Temp"),
        ("anonymous", "|ch1|Channel 2|signal|record 100, signal 0|A2|D2|Var2|value|column 3"),
        ("unknown", "noise1|Spannung"),
    ],
)
def test_what_a_name_says(kind, names):
    assert {name: kind_of(name) for name in names.split("|")} == dict.fromkeys(
        names.split("|"), kind
    )


def test_lead_two_comes_first(tmp_path):
    assert read(record(tmp_path, [ecg()] * 3, ["I", "III", "II"])).lead == "II"


@pytest.mark.parametrize(
    "poor", [noise(3000), HUM, np.zeros(3000), np.r_[ecg()[:500], [np.nan] * 2500]]
)
def test_a_clearly_cleaner_lead_wins_and_is_named(tmp_path, poor):
    path = record(tmp_path, [poor, ecg()], ["II", "V1"])
    recording = read(path)
    assert recording.lead == "V1"
    assert recording.notes == ("lead V1 chosen of 2, as it is clearly cleaner than II (--lead)",)
    assert read(path, lead="ii").lead == "II"


@pytest.mark.parametrize("lead", [1, "1", "ECG V1", "ecg v1", "V1"])
def test_a_lead_is_named_or_numbered(tmp_path, lead):
    assert read(record(tmp_path, [ecg()] * 2, ["ECG I", "ECG V1"]), lead=lead).lead == "ECG V1"


@pytest.mark.parametrize("lead", [2, -1, "V6", "ECG", ""])
def test_an_unknown_lead_lists_the_known(tmp_path, lead):
    with pytest.raises(afplug.InputError, match=r"--lead.*'ECG I', 'ECG V1'"):
        afplug.read(record(tmp_path, [ecg()] * 2, ["ECG I", "ECG V1"]), lead=lead)


def test_another_signal_is_never_chosen_however_clean(tmp_path):
    path = record(tmp_path, [ecg(), noise(3000)], ["ABP", "V"], units=["mmHg", "mV"])
    assert read(path).lead == "V"
    with pytest.raises(afplug.InputError, match="'ABP' is not an ECG"):
        afplug.read(path, lead="ABP")


def test_an_ecg_on_a_spare_eeg_channel_has_to_be_named(tmp_path):
    path = record(tmp_path, [noise(3000), ecg()], ["EEG 1", "EEG 2"])
    with pytest.raises(afplug.InputError, match="none of its channels is an ECG"):
        afplug.read(path)
    with pytest.warns(afplug.InputWarning, match="not labelled as an ECG"):
        assert afplug.read(path, lead=1).lead == "EEG 2"


def test_beside_other_signals_a_nameless_one_must_look_like_an_ecg(tmp_path):
    assert read(record(tmp_path, [HUM, HUM, ecg()], ["Resp", "ch1", "ch2"])).lead == "ch2"
    with pytest.raises(afplug.InputError, match="none of its channels is an ECG"):
        afplug.read(record(tmp_path, [HUM, HUM], ["Resp", "ch1"]))
