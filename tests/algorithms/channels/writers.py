"""Writers of files in the layouts that other programs produce."""

import h5py
import numpy as np
import scipy.io
import zarr

AXES = ["realization", "rx", "tx"]


def random_complex(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def cell(*members):
    array = np.empty((1, len(members)), object)
    for i, member in enumerate(members):
        array[0, i] = member
    return array


def save_v73(path, variables):
    """As MATLAB does: axes reversed, compound complex numbers, cells pointing into #refs#."""

    def references(group, name, members):
        targets = [write(refs, f"r{len(refs)}", member).ref for member in members]
        return group.create_dataset(name, data=np.array([targets], h5py.ref_dtype).T)

    def write(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, member in value.items():
                write(node, field, member)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.uint16([*map(ord, value)])), "char"
            node.attrs["MATLAB_int_decode"] = 2
        elif value.dtype.names:
            node, kind = group.create_group(name), "struct"
            for field in value.dtype.names:
                references(node, field, value[field].ravel())
        elif value.dtype == object:
            node, kind = references(group, name, value.ravel()), "cell"
        elif value.size == 0:
            node, kind = group.create_dataset(name, data=np.uint64(value.shape)), "double"
            node.attrs["MATLAB_empty"] = 1
        else:
            data = value.T.copy()
            if np.iscomplexobj(data):
                data = data.view([("real", data.real.dtype), ("imag", data.real.dtype)])
            node, kind = group.create_dataset(name, data=data), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


def save_zarr(path, variables, zarr_format=3):
    group = zarr.open_group(path, mode="w", zarr_format=zarr_format)
    for name, value in variables.items():
        group.create_array(name, data=value)


WRITERS = {
    "v5.mat": scipy.io.savemat,
    "v7.MAT": lambda path, data: scipy.io.savemat(path, data, appendmat=False, do_compression=True),
    "v73.mat": save_v73,
    "a.npz": lambda path, data: np.savez_compressed(path, **data),
    "a.npy": lambda path, data: np.save(path, *data.values()),
    "a.h5": save_hdf5,
    "v3.zarr": save_zarr,
    "v2.zarr": lambda path, data: save_zarr(path, data, 2),
}
MATLAB = ["v5.mat", "v7.MAT", "v73.mat"]
NAMED = [kind for kind in WRITERS if kind != "a.npy"]


def save(folder, kind, **variables):
    path = folder / f"mes données {kind}"
    WRITERS[kind](path, variables)
    return path
