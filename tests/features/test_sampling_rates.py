"""One heart at 128 Hz and at 500 Hz. Each side finds its own beats."""

import numpy as np
import pytest
from scipy.signal import resample_poly

import afplug

# The largest difference in a row, over the largest value in it.
SIMULATED = {
    "rr_stats": 0.01,
    "rr_context": 0.01,
    "dsa": 0.1,
    "srqa": 0.2,
    "wavelet": 0.05,
    "hos": 0.2,
    "wavelet_psd": 0.03,
    "p_wave": 0.05,
}
# The same, in the median record. Ten seconds are too few beats for `dsa` and `srqa`.
REAL = {
    "rr_stats": 0.01,
    "rr_context": 0.01,
    "wavelet": 0.1,
    "hos": 0.25,
    "wavelet_psd": 0.1,
    "p_wave": 0.02,
}


def apart(name, pair):
    family = afplug.make(name)
    if name == "rr_stats":  # the count would dwarf the rest
        family.set_params(statistics=[name for name in family.names() if name != "rr_len"])
    low, high = family.transform(pair)
    return np.abs(low - high).max() / max(np.abs(high).max(), 1e-9)


@pytest.fixture(scope="module", params=[(128, False), (128, True), (129.94, False)], ids=str)
def simulated(request):
    fs, af = request.param
    return [afplug.simulate(180, fs=rate, af=af, noise=0).with_beats() for rate in (fs, 500)]


@pytest.fixture(scope="module")
def real(data):
    records = [afplug.read(data / "ludb" / "data" / str(n), lead="ii") for n in range(1, 41, 2)]
    slow = [resample_poly(record.ecg, 32, 125, padtype="edge") for record in records]
    return [(afplug.Recording.from_ecg(ecg, 128), r) for ecg, r in zip(slow, records, strict=True)]


@pytest.mark.parametrize("name", SIMULATED)
def test_a_simulated_heart(name, simulated):
    assert apart(name, simulated) < SIMULATED[name]


@pytest.mark.parametrize("name", REAL)
def test_real_hearts(name, real):
    assert np.median([apart(name, pair) for pair in real]) < REAL[name]
