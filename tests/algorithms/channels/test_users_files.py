"""Files as users and their tools save them: the right channel, or a message with the cure."""

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from hbf_algorithms.channels import (
    ChannelFileError,
    ChannelFileWarning,
    inspect_channels,
    load_channels,
    open_channels,
)
from tests.algorithms.channels.writers import AXES, MATLAB, cell, save
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("error::hbf_algorithms.channels.ChannelFileWarning")
N = np.arange(24).reshape(3, 2, 4)
H3 = np.round(np.cos(N * N + 1), 3) + 1j * np.round(np.sin(2.7 * N * N + 2), 3)
H = H3[:1]
MATRIX, LAST = {"axes": ["rx", "tx"]}, {"axes": ["rx", "tx", "realization"]}


def sample(prefix):
    (path,) = (DATA / "user_files").glob(f"{prefix}_*")
    return path


@pytest.mark.parametrize(
    ("prefix", "settings", "expected"),
    [
        ("a03", MATRIX, H),
        ("a04", LAST, H3),
        ("a04", LAST | {"variable": "H"}, H3),
        ("a04", {"variable": "H/value", "axes": ["realization", "tx", "rx"]}, H3),
        ("a07", {"axes": AXES}, H3),
        ("a07", {"axes": AXES, "variable": "H"}, H3),
        ("a11", {}, H3),
        ("b01", {}, H),
        ("c01", {"variable": "H", "axes": AXES}, H3),
        ("c01", {"axes": AXES}, H3),
        ("c02", {"axes": ["realization", "re_im", "user", "rx", "tx"]}, H3),
        ("c06", {"variable": "H", "axes": ["user", *AXES]}, H3),
        ("c06", {"axes": ["user", *AXES]}, H3),
        ("c06", MATRIX | {"variable": "H{1,2}"}, H3[1:2, :1]),
        ("c06", {"variable": "H{:,2}", "axes": ["user", "rx", "tx"]}, H3[1:2]),
        ("c08", MATRIX, H),
        ("c10", {}, H3),
        ("c12", {}, H3),
        ("d03", {}, H3),
    ],
)
def test_these_load(prefix, settings, expected):
    assert_allclose(load_channels(sample(prefix), **settings), expected, atol=1e-12, strict=True)


@pytest.mark.parametrize(
    ("prefix", "settings", "message"),
    [
        ("a01", {}, "column 2, distance_m"),
        ("a11", {"axes": ["realization", "tx", "rx"]}, "disagrees with the file"),
        ("b03", MATRIX, "JSON, which is not read"),
        ("c05", {"variable": "channel_*", "preset": "quadriga_fr"}, "differ in shape"),
        ("c06", MATRIX | {"variable": "H{2}"}, "give both indices"),
        ("d01", MATRIX, "version 4 MAT-file"),
        ("d02", {"axes": AXES}, "filter Blosc"),
        ("d04", {}, "None of them is complex. Lists of paths"),
    ],
)
def test_these_are_refused_for_their_true_cause(prefix, settings, message):
    with pytest.raises(ChannelFileError, match=message) as refusal:
        load_channels(sample(prefix), **settings)
    assert "damaged" not in str(refusal.value)


def test_a_printed_array_keeps_its_rows_however_they_wrap(tmp_path):
    assert load_channels(sample("a05"), **MATRIX).shape == (1, 2, 6)
    for text in (str(H3), repr(H3), f"H = {H3.tolist()}"):
        (tmp_path / "H.txt").write_text(text)
        assert_array_equal(load_channels(tmp_path / "H.txt", axes=AXES), H3)
    (tmp_path / "H.txt").write_text(str(np.tile(H3, 100)))
    with pytest.raises(ChannelFileError, match="left out"):
        load_channels(tmp_path / "H.txt", axes=AXES)


def test_a_missing_antenna_is_pointed_out():
    with pytest.warns(ChannelFileWarning, match=r"tx indices are uneven \(0; 1; 3\)"):
        load_channels(sample("a10"))


def test_blocks_of_a_table_are_matrices(tmp_path):
    blocks = ["\n".join(",".join(map(str, row)) for row in h) for h in H3]
    (path := tmp_path / "H.csv").write_text("".join(f"# drop\n{block}\n" for block in blocks))
    assert_array_equal(load_channels(path, axes=AXES), H3)
    with pytest.raises(ChannelFileError, match="3 blocks of 2 rows"):
        load_channels(path, **MATRIX)


def test_links_may_differ_in_their_number_of_paths():
    links = scipy.io.loadmat(sample("c05"))
    expected = [links[f"channel_0000{k}_Coeffs"].sum(axis=2)[0] for k in (1, 2)]
    found = load_channels(sample("c05"), "channel_*_Coeffs", preset="quadriga")
    assert_allclose(found, [expected], atol=1e-15)


def test_a_folder_with_a_file_for_each_user_is_a_pool():
    found = load_channels(sample("c07"), axes=["tx", "subcarrier"], n_users=2)
    users = [np.load(path).T for path in sorted(sample("c07").iterdir())]
    dealt = found.swapaxes(1, 2).reshape(4, 3, 4)
    assert found.shape == (2, 3, 2, 4)
    assert sorted(each.tobytes() for each in dealt) == sorted(each.tobytes() for each in users)


@pytest.mark.parametrize("kind", ["v6", "v7", "hdf5"])
def test_octave_s_formats_give_the_same(kind):
    path = DATA / "octave" / f"{kind}.mat"
    for settings in [
        LAST | {"variable": "H"},
        LAST | {"variable": "run.H"},
        LAST | {"variable": "I", "imag_variable": "Q"},
        {"variable": "list", "axes": AXES},
        {"variable": "drops(:).H", "axes": AXES},
        {"variable": "grid", "axes": ["user", *AXES]},
    ]:
        assert_allclose(load_channels(path, **settings), H3, atol=1e-15)
    assert_allclose(load_channels(path, "list{1,2}", **MATRIX), H3[1:2], atol=1e-15)
    assert {"H", "I", "grid", "list/*"} <= {each.name for each in inspect_channels(path)}


@pytest.mark.parametrize("name", ["csvwrite.csv", "mat2str.txt"])
def test_octave_s_text_loads(name):
    assert_allclose(load_channels(DATA / "octave" / name, **MATRIX), H, atol=1e-15)


@pytest.mark.parametrize(
    ("kind", "name"), [("v4", "version 4"), ("binary", "binary"), ("zip", "gzip"), ("text", "text")]
)
def test_octave_s_other_formats_are_named(kind, name):
    with pytest.raises(ChannelFileError, match=f"{name}.*save -v7"):
        load_channels(DATA / "octave" / f"{kind}.mat", **MATRIX)


def test_sionna_s_arrays_load_with_their_presets_and_name_the_other():
    def load(name, preset, **settings):
        return load_channels(DATA / "sionna" / f"{name}.npy", preset=preset, **settings)

    for name, picks, pick in [
        ("cdl_d", None, np.s_[:, 0]),
        ("umi_3users_2rx", {"rx": 1}, np.s_[:, :, 1]),
    ]:
        cir, cfr = (
            np.load(DATA / "sionna" / f"{name}_{kind}.npy")[pick] for kind in ("cir", "ofdm")
        )
        expected = cir.astype(complex).sum(axis=-2)[:, :, 0, :, 0]
        assert_allclose(load(f"{name}_cir", "sionna_cir", select=picks), expected, atol=1e-15)
        expected = np.moveaxis(cfr[:, :, 0, :, 0], -1, 1)
        assert_array_equal(load(f"{name}_ofdm", "sionna", select=picks), expected)
    with pytest.raises(ChannelFileError, match="use preset=sionna_cir"):
        load("cdl_d_cir", "sionna")
    with pytest.raises(ChannelFileError, match=r"use preset=sionna\."):
        load("cdl_d_ofdm", "sionna_cir")
    with pytest.warns(ChannelFileWarning, match="sionna_cir"):
        load("cdl_d_cir", "sionna", select={"time": 0})


def test_quadriga_lib_s_preset_is_for_its_own_files(tmp_path):
    paths = H3.transpose(0, 2, 1)
    own = save(tmp_path, "a.h5", **{"ch/coeff_re": paths.real, "ch/coeff_im": paths.imag})
    assert_allclose(load_channels(own, preset="quadriga_lib"), [H3.sum(axis=0)])
    with pytest.raises(ChannelFileError, match=r"\[path,tx,rx\].*\[rx,tx,path\]"):
        load_channels(save(tmp_path, "a.npy", H=paths.T), preset="quadriga_lib")


@pytest.mark.parametrize(
    "names",
    [
        ("I", "Q"),
        ("H_i", "H_q"),
        ("chanRe", "chanIm"),
        ("ReH", "ImH"),
        ("REAL", "IMAG"),
        ("Gr", "Gi"),
    ],
)
def test_parts_are_named_alike_in_variables_fields_and_columns(tmp_path, names):
    real, imag = names
    compound = np.empty(H3.shape, [(imag, float), (real, float)])
    compound[real], compound[imag] = H3.real, H3.imag
    rows = [f"{n},{r},{t},{h.imag},{h.real}" for (n, r, t), h in np.ndenumerate(H3)]
    (tmp_path / "H.csv").write_text("\n".join([f"realization,rx,tx,{imag},{real}", *rows]))
    apart = save(tmp_path, "a.npz", **{imag: H3.imag, real: H3.real})
    for path in (apart, save(tmp_path, "a.h5", H=compound), tmp_path / "H.csv"):
        assert_array_equal(load_channels(path, axes=AXES), H3)
    with pytest.raises(ChannelFileError, match="must be the real part"):
        load_channels(apart, imag, AXES, imag_variable=real)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_packed_values_that_xarray_wrote_are_unpacked(tmp_path, zarr_format):
    data = xr.Dataset({"H": ([*AXES, "ReIm"], np.stack([H3.real, H3.imag], -1))})
    packing = {"dtype": "int16", "scale_factor": 1e-3, "add_offset": 0.5, "_FillValue": -9999}
    data.to_zarr(tmp_path / "H.zarr", encoding={"H": packing}, zarr_format=zarr_format)
    assert_allclose(load_channels(tmp_path / "H.zarr"), H3, atol=1e-12)


@pytest.mark.parametrize(
    ("where", "key", "value", "message"),
    [
        ("H", "scale", 0.5, "attribute scale"),
        ("/", "scale_factor", 2, "attribute scale_factor"),
        ("H", "units", "dB", "attribute units"),
        ("H", "_FillValue", H3.real[1, 0, 2], "NaN at realization 1, rx 0, tx 2"),
    ],
)
def test_other_attributes_of_meaning_are_named(tmp_path, where, key, value, message):
    with h5py.File(path := save(tmp_path, "a.h5", H=H3.real), "a") as file:
        file[where].attrs[key] = value
    with pytest.raises(ChannelFileError, match=message):
        load_channels(path, axes=AXES)


def test_an_unreadable_variable_hides_no_other_and_is_not_passed_over(tmp_path):
    scipy.io.savemat(mat := tmp_path / "a.mat", {"G": H3, "H": H3}, do_compression=True)
    content = bytearray(mat.read_bytes())
    content[300] ^= 0xFF
    mat.write_bytes(content)
    with h5py.File(hdf := save(tmp_path, "a.h5", H=H3), "a") as file:
        file.create_dataset("G", H3.shape, complex, external=[("elsewhere", 0, H3.nbytes)])
    store = save(tmp_path, "v3.zarr", G=H3, H=H3)
    (store / "G/zarr.json").write_text("{")
    for path in (mat, hdf, store):
        assert_array_equal(load_channels(path, "H", AXES), H3)
        assert [bool(each.note) for each in inspect_channels(path)] in (
            [True, False],
            [False, True],
        )
        with pytest.raises(ChannelFileError, match="several variables"):
            load_channels(path, axes=AXES)


def test_a_sparse_matrix_is_named(tmp_path):
    path = save(tmp_path, "v5.mat", H=scipy.sparse.csc_matrix(H3[0]))
    with pytest.raises(ChannelFileError, match=r"save full\(...\)"):
        load_channels(path, **MATRIX)


@pytest.mark.parametrize("kind", MATLAB)
def test_only_paths_may_differ_in_number(tmp_path, kind):
    path = save(tmp_path, kind, H=cell(H3[0], H3[1, :, :3]))
    for settings in ({"axes": AXES}, {"axes": AXES, "reshape": [2, 2, 4]}):
        with pytest.raises(ChannelFileError, match="differ in shape"):
            load_channels(path, "H", **settings)


@pytest.mark.parametrize(
    ("shape", "dtype", "offered"),
    [
        ((3, 2, 2, 1, 4), float, "realization re_im user rx tx"),
        ((3, 2, 2, 4), float, "realization re_im rx tx"),
        ((1, 50, 4, 64), complex, "unused realization rx tx"),
        ((1, 50, 4, 64), complex, "realization subcarrier rx tx"),
        ((12, 14, 2, 8), complex, "subcarrier symbol rx tx"),
        ((3,) * 9, complex, "realization axis_1 axis_2 axis_3 axis_4 axis_5 axis_6 rx tx"),
    ],
)
@pytest.mark.filterwarnings("ignore::hbf_algorithms.channels.RealChannelWarning")
def test_inspect_offers_guesses_that_load_as_it_says(tmp_path, shape, dtype, offered):
    path = save(tmp_path, "a.npy", H=np.full(shape, 1j if dtype is complex else 1))
    (found,) = inspect_channels(path)
    assert found.is_guess
    assert offered.split() in [way["axes"] for way in found.suggestions]
    for way, outcome in zip(found.suggestions, found.outcomes, strict=True):
        with open_channels(path, **way) as channels:
            assert channels.description.endswith(outcome.partition(",")[0])
