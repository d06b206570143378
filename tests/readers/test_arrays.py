import numpy as np
import pytest
from scipy.io import loadmat, savemat

import afplug
from afplug_readers.matlab._mat5 import Mat5
from tests.readers.files import FS, ecg, noise, read, rr_ms, saved, seeds


def npy(folder, array):
    np.save(folder / "a.npy", array)
    return folder / "a.npy"


def mat(folder, variables, **options):
    savemat(folder / "a.mat", variables, **options)
    return folder / "a.mat"


@pytest.mark.parametrize(
    "shaped",
    [
        lambda x: x,
        lambda x: x.astype(">f4")[None, :, None],
        lambda x: np.rint(x * 1000).astype(np.int16),
        lambda x: np.column_stack([noise(3000), x]),
        lambda x: np.vstack([noise(3000), x]),
        lambda x: np.vstack([noise(3000), x]).T,
        lambda x: np.column_stack([noise(3000), x]).T,
        lambda x: np.rec.fromarrays([noise(3000), x], names="resp,ecg"),
    ],
)
def test_npy_in_any_shape_order_and_type(tmp_path, shaped):
    np.testing.assert_allclose(read(npy(tmp_path, shaped(ecg())), fs=FS).ecg, ecg(), atol=1e-6)


def test_npy_of_intervals_or_with_times_needs_no_rate(tmp_path):
    np.testing.assert_array_equal(read(npy(tmp_path, rr_ms())).rr, rr_ms() / 1000)
    assert read(npy(tmp_path, np.column_stack([np.arange(3000) / FS, ecg()]))).fs == FS


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}, {}]), "not real numbers"),
        (np.ones(900, complex), "not real numbers"),
        (np.ones((3, 4, 900)), "not one recording"),
        (np.ones(0), "not one recording"),
        (noise(3000), "--fs"),
    ],
)
def test_npy_that_is_no_recording(tmp_path, array, message):
    with pytest.raises(afplug.InputError, match=message):
        afplug.read(npy(tmp_path, array))


def test_cut_off_npy_gives_what_it_has(tmp_path):
    path = saved(tmp_path, npy(tmp_path, ecg()).read_bytes()[:-803])
    with pytest.warns(afplug.InputWarning, match="cut off"):
        np.testing.assert_array_equal(afplug.read(path, fs=FS).ecg, ecg()[:-101])


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        (lambda: {"ecg": ecg(), "Fs": FS, "ppg": ecg(seed=1)}, {}),
        (lambda: {"val": ecg(), "fs": FS}, {"format": "4"}),
        (lambda: {"ECG": {"age": 73, "data": np.vstack([ecg(), noise(3000)]), "fs": FS}}, {}),
        (lambda: {"t": np.arange(3000) / FS, "x": ecg(), "b": noise(9)}, {"do_compression": True}),
        (
            lambda: {
                "data": np.column_stack([ecg(seed=1), ecg()]),
                "labels": ["EMG", "ECG"],
                "isi": 4,
                "isi_units": "ms",
            },
            {},
        ),
    ],
)
def test_mat_gives_its_ecg_and_rate(tmp_path, variables, options):
    recording = read(mat(tmp_path, variables(), **options))
    assert recording.fs == FS
    np.testing.assert_array_equal(recording.ecg, ecg())


def test_mat_of_intervals(tmp_path):
    np.testing.assert_array_equal(read(mat(tmp_path, {"RR": rr_ms()})).rr, rr_ms() / 1000)


def test_mat_of_version_7_3(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["data/ecg"], file["data/fs"] = ecg()[None], [[FS]]
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    recording = read(tmp_path / "a.mat")
    assert recording.fs == FS
    np.testing.assert_array_equal(recording.ecg, ecg())


@pytest.mark.parametrize("compressed", [False, True])
def test_mat_variables_read_as_in_scipy(tmp_path, compressed):
    variables = {
        "matrix": np.arange(24, dtype=np.int16).reshape(3, 8),
        "column": noise(9).astype(np.float32)[:, None],
        "one": np.uint8(7),
        "names": ["I  ", "aVR"],
        "cells": np.array(["µV", "mV"], dtype=object),
    }
    path = mat(tmp_path, variables | {"complex": [1j, 2j]}, do_compression=compressed)
    ours, theirs = Mat5(path.read_bytes()).variables, loadmat(path, squeeze_me=True)
    assert ours.keys() == variables.keys()
    for name in variables:
        np.testing.assert_array_equal(ours[name], theirs[name])


def variable(rng, depth):
    """A value for `savemat`: numbers of any type and shape, texts, or a structure of them."""
    kind = rng.integers(6 if depth else 5)
    if kind == 5:
        return {"f" * rng.integers(1, 31) + str(n): variable(rng, depth - 1) for n in range(3)}
    if kind == 4:
        words = rng.choice(["I", "aVR", "µV", "Lead II"], rng.integers(1, 4)).tolist()
        return np.array(words, dtype=rng.choice([object, str]))
    dtype = rng.choice(["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
    shape = rng.choice([1, 1, 2, 3, 17], rng.integers(1, 3))
    return rng.integers(0, 256, (*shape, 8), np.uint8).view(dtype)[..., 0]


def flattened(variables, prefix=""):
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


@seeds(40)
def test_generated_mat_files_read_as_in_scipy(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    variables = {"v" * rng.integers(1, 9) + str(n): variable(rng, 2) for n in range(4)}
    options = {"do_compression": rng.random() < 0.5, "oned_as": rng.choice(["row", "column"])}
    path = mat(tmp_path_factory.getbasetemp(), variables, **options)
    ours = Mat5(path.read_bytes()).variables
    theirs = dict(flattened(loadmat(path, simplify_cells=True)))
    assert ours.keys() == theirs.keys()
    for name, value in theirs.items():
        np.testing.assert_array_equal(np.squeeze(ours[name]), value)


def test_cut_off_mat_gives_what_it_has(tmp_path):
    path = saved(tmp_path, mat(tmp_path, {"fs": FS, "ecg": ecg()}).read_bytes()[:-803])
    with pytest.warns(afplug.InputWarning, match="cut off"):
        np.testing.assert_array_equal(afplug.read(path).ecg, ecg()[:-101])
