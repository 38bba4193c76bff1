"""Every format gives the stored values, and every bad file a message."""

import json
import os
import pickle
import shutil
import tracemalloc

import h5py
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

from hbf_algorithms.channels import (
    RealChannelWarning,
    inspect_channels,
    load_channels,
    open_channels,
)
from tests.algorithms.channels.writers import (
    AXES,
    MATLAB,
    NAMED,
    WRITERS,
    cell,
    random_complex,
    save,
)

H = random_complex(5, 3, 4)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("kind", WRITERS)
def test_values_survive_every_container(tmp_path, kind, dtype):
    path = save(tmp_path, kind, H=H.astype(dtype).transpose(2, 1, 0))
    loaded = load_channels(str(path), axes=["tx", "user", "Realisation"])
    assert loaded.dtype == np.complex128
    assert_array_equal(loaded, H.astype(dtype))
    (found,) = inspect_channels(path)
    assert (found.shape, found.dtype) == ((4, 3, 5), np.dtype(dtype).name)
    assert found.power_db == pytest.approx(10 * np.log10(np.mean(np.abs(H) ** 2)), abs=1e-5)
    assert any(np.array_equal(load_channels(path, **way), loaded) for way in found.suggestions)


@pytest.mark.parametrize("kind", NAMED)
def test_the_variable_is_chosen_only_when_one_can_be_the_channel(tmp_path, kind):
    assert_array_equal(load_channels(save(tmp_path, kind, H=H, xyz=H.real), axes=AXES), H)
    path = save(tmp_path, kind, H=H, G=2 * H)
    with pytest.raises(ValueError, match=r"choose one: variable=G \(5, 3, 4\); variable=H"):
        load_channels(path, axes=AXES)
    with pytest.raises(ValueError, match=r"no array named 'F'.*variable=G"):
        load_channels(path, "F", AXES)
    assert_array_equal(load_channels(path, "G", AXES), 2 * H)


@pytest.mark.parametrize("names", [("H_r", "H_i"), ("coeff_re", "coeff_im"), ("realH", "imagH")])
@pytest.mark.parametrize("kind", ["v5.mat", "v73.mat", "a.h5"])
def test_named_parts_are_joined(tmp_path, kind, names):
    path = save(tmp_path, kind, **dict(zip(names, (H.real, H.imag), strict=True)))
    assert_array_equal(load_channels(path, axes=AXES), H)
    assert_array_equal(load_channels(path, **inspect_channels(path)[0].suggestions[0]), H)


def test_other_parts_are_joined_on_request_and_a_real_channel_warns(tmp_path):
    path = save(tmp_path, "a.npz", a=H.real, b=H.imag, both=np.stack([H.real, H.imag], -1))
    assert_array_equal(load_channels(path, "a", AXES, imag_variable="b"), H)
    assert_array_equal(load_channels(path, "both", [*AXES, "re_im"]), H)
    with pytest.warns(RealChannelWarning, match="imag_variable"):
        assert_array_equal(load_channels(path, "a", AXES), H.real)
    with pytest.raises(ValueError, match="length 2"):
        load_channels(path, "a", ["rx", "tx", "re_im"])


@pytest.mark.parametrize("kind", MATLAB)
def test_cells_and_structs(tmp_path, kind):
    many = random_complex(12, 1, 4, 2)
    users = cell(*({"channel": h, "loc": np.ones((1, 3))} for h in many))
    path = save(tmp_path, kind, data=cell({"user": users}), title="a run", snr=np.ones((1, 1)))
    expected = many.transpose(1, 3, 0, 2)
    assert_array_equal(load_channels(path, preset="deepmimo_matlab"), expected)
    assert_array_equal(load_channels(path, "data/0/user/*/channel", preset="deepmimo"), expected)
    one = load_channels(path, "data{1}.user{11}.channel", preset="deepmimo_matlab")
    assert_array_equal(one, expected[:, :, 10:11])
    with pytest.raises(ValueError, match="another preset"):
        load_channels(path, "data/0/user/3/channel", preset="deepmimo")

    records = np.array([[(h,) for h in H]], [("H", object)])
    gappy = cell(H[0], np.zeros((0, 0)), H[1])
    path = save(tmp_path, kind, runs=records, like=cell(*H), gappy=gappy)
    assert_array_equal(load_channels(path, "runs/*/H", AXES), H)
    assert_array_equal(load_channels(path, "like", AXES), H)
    assert_array_equal(load_channels(path, "gappy/2", AXES[1:]), H[1:2])
    with pytest.raises(ValueError, match="gappy/1 holds no channel"):
        load_channels(path, "gappy", AXES)


@pytest.mark.parametrize("kind", MATLAB)
def test_matlab_may_have_dropped_the_last_axis(tmp_path, kind):
    path = save(tmp_path, kind, H=H[0])
    assert_array_equal(load_channels(path, axes=["rx", "tx", "realization"]), H[:1])
    with pytest.raises(ValueError, match="names 3 axes, but the array has 2"):
        load_channels(path, axes=AXES)


def test_files_that_name_their_axes_need_no_settings(tmp_path):
    zarr.create_array(tmp_path / "H.zarr", data=H.T, dimension_names=AXES[::-1])
    with h5py.File(tmp_path / "H.h5", "w") as file:
        for dimension, name in zip(file.create_dataset("run/H", data=H).dims, AXES, strict=True):
            dimension.label = name
    for name in ("H.zarr", "H.h5"):
        assert_array_equal(load_channels(tmp_path / name), H)


def test_a_folder_is_read_in_natural_order(tmp_path):
    many = random_complex(12, 3, 4)
    for i, h in enumerate(many):
        np.save(tmp_path / f"H{i}.npy", h)
    (tmp_path / "._H0.npy").write_bytes(b"\0\5")
    assert_array_equal(load_channels(tmp_path, axes=AXES[1:]), many)
    assert load_channels(tmp_path, axes=AXES[1:], n_users=2).shape == (12, 2, 4)
    (tmp_path / "notes.txt").write_text("from the lab")
    with pytest.raises(ValueError, match=r"pattern=\*.npy; pattern=\*.txt"):
        load_channels(tmp_path, axes=AXES[1:])
    with open_channels(tmp_path, axes=AXES[1:], pattern="*.npy") as channels:
        assert_array_equal(channels.read(9, 2), many[9:11])
    np.save(tmp_path / "H5.npy", many[5].T)
    with pytest.raises(ValueError, match=r"H5.npy holds channels of shape \(4, 3\)"):
        load_channels(tmp_path, axes=AXES[1:], pattern="*.npy")


@pytest.mark.parametrize("kind", ["a.npy", "v3.zarr"])
def test_fingerprint_follows_the_bytes_alone(tmp_path, kind):
    def fingerprint(path):
        with open_channels(path, axes=AXES) as channels:
            return channels.fingerprint

    path = save(tmp_path, kind, H=H)
    before, moved = fingerprint(path), shutil.move(path, tmp_path / "moved")
    os.utime(moved, (0, 0))
    assert fingerprint(moved) == before
    assert fingerprint(save(tmp_path, kind, H=H.conj())) != before


@pytest.mark.parametrize("kept", [0.1, 0.6, 0.98])
@pytest.mark.parametrize("kind", WRITERS)
def test_truncated_files(tmp_path, kind, kept):
    path = save(tmp_path, kind, H=H)
    victim = max(path.rglob("H/**/0*"), key=lambda p: p.is_file()) if path.is_dir() else path
    victim.write_bytes(victim.read_bytes()[: int(kept * victim.stat().st_size)])
    with pytest.raises(ValueError, match="truncated"):
        load_channels(path, axes=AXES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"Dear reader,\nno numbers here\n", "no channel"),
        (bytes(range(1, 256)) + bytes(9), "format is unknown"),
        (b"# Created by Octave 7\n1 2\n", "save -v7"),
    ],
)
def test_files_without_a_channel(tmp_path, content, message):
    if content is not None:
        (tmp_path / "H.mat").write_bytes(content)
    for function in (load_channels, inspect_channels):
        with pytest.raises(ValueError, match=f"H.mat: .*{message}"):
            function(tmp_path / "H.mat")


def test_nothing_is_unpickled(tmp_path):
    class Tripwire:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    objects = np.array([Tripwire()])
    (tmp_path / "H.pkl").write_bytes(pickle.dumps(Tripwire()))
    store = save(tmp_path, "v2.zarr", H=H)
    metadata = json.loads((store / "H/.zarray").read_text()) | {"compressor": {"id": "pickle"}}
    (store / "H/.zarray").write_text(json.dumps(metadata))
    (store / "H/0.0.0").write_bytes(pickle.dumps(Tripwire()))
    arrays = [save(tmp_path, kind, H=objects) for kind in ("a.npy", "a.npz")]
    for path in (*arrays, store, tmp_path / "H.pkl"):
        with pytest.raises(ValueError, match="pickled"):
            load_channels(path, axes=AXES)
    assert_array_equal(load_channels(save(tmp_path, "a.npz", H=H, extra=objects), axes=AXES), H)
    assert not (tmp_path / "unpickled").exists()


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["v7.MAT", "a.npz"])
def test_compressed_data_is_refused_before_it_is_inflated(tmp_path, kind):
    path = save(tmp_path, kind, H=np.zeros((1000, 4, 256), complex))

    def attempt():
        with pytest.raises(ValueError, match="raise max_memory_gib"):
            load_channels(path, axes=AXES, max_memory_gib=0.01)

    assert peak_bytes(attempt) < 2e6


def test_a_huge_declared_array_is_refused(tmp_path):
    with h5py.File(tmp_path / "H.h5", "w") as file:
        file.create_dataset("H", (10**10, 4, 64), complex, chunks=(1, 4, 64))
    with pytest.raises(ValueError, match="limit of 64 GiB: raise max_file_gib"):
        load_channels(tmp_path / "H.h5", axes=AXES)
    assert "max_file_gib" in inspect_channels(tmp_path / "H.h5")[0].note


@pytest.mark.parametrize("name", ["H.npy", "H.h5", "H.zarr"])
def test_large_files_are_read_in_blocks(tmp_path, name):
    path, layout = tmp_path / name, {"shape": (5_000_000, 3, 4), "dtype": "complex128"}
    with h5py.File(tmp_path / "H.h5", "w") as file:
        if name == "H.npy":
            array = np.lib.format.open_memmap(path, "w+", **layout)
        elif name == "H.h5":
            array = file.create_dataset("H", chunks=(10_000, 3, 4), **layout)
        else:
            array = zarr.create_array(path, chunks=(10_000, 3, 4), **layout)
        array[:5] = array[-5:] = H

    def read_the_end():
        with open_channels(path, axes=AXES, max_memory_gib=0.1) as channels:
            assert_array_equal(channels.read(4_999_995, 5), H)
            with pytest.raises(ValueError, match="max_memory_gib"):
                channels.read()

    assert peak_bytes(read_the_end) < 100e6
