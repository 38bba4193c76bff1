"""Attributes of HDF5 and Zarr arrays that change what the stored numbers mean."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.files.stored import StoredArray, Window

_CF = ("scale_factor", "add_offset")  # netCDF's convention, which is the only one that is defined
_SCALES = re.compile(r"(data_?)?(scale|scaling)(_?factor)?|multiplier|slope|lsb", re.IGNORECASE)
_OFFSETS = re.compile(r"(add_?|data_?)?offset|intercept|zero_?point", re.IGNORECASE)
_NOT_LINEAR = re.compile(r"db[mi]?|deg(rees?)?|rad(ians?)?", re.IGNORECASE)


def with_attributes(
    name: str, array: StoredArray, own: Mapping[str, Any], inherited: Mapping[str, Any]
) -> StoredArray:
    """The values that the array stands for; ``inherited`` are the attributes of its groups."""
    for attributes, known in ((own, _CF), (inherited, ())):
        for key in (key for key in attributes if key not in known):
            neutral = 1 if _SCALES.fullmatch(key) else 0 if _OFFSETS.fullmatch(key) else None
            if neutral is not None and _number(attributes[key]) not in (None, neutral):
                return _refused(name, array, key)
    if _NOT_LINEAR.fullmatch(_text(own.get("units", ""))) and array.dtype.kind != "c":
        return _refused(name, array, "units")
    if _text(own.get("_Unsigned", "")) == "true" and array.dtype.kind == "i":
        return _refused(name, array, "_Unsigned")
    scale, offset = _number(own.get(_CF[0], 1)), _number(own.get(_CF[1], 0))
    if scale is None or offset is None:
        return _refused(name, array, _CF[scale is not None])
    marks = (_number(own[key]) for key in ("_FillValue", "missing_value") if key in own)
    gaps = [mark for mark in marks if mark and not np.isnan(mark)]  # zero is a blocked user
    if array.dtype.kind not in "iufc" or (scale, offset, gaps) == (1, 0, []):
        return array

    def read(window: Window) -> NDArray[Any]:
        values = array.read(window)
        return np.where(np.isin(values, gaps), np.nan, values * np.float64(scale) + offset)

    return replace(array, dtype=np.result_type(array.dtype, float), read=read, revision=2)


def _refused(name: str, array: StoredArray, key: str) -> StoredArray:
    problem = (
        f"{name} has the attribute {key}, which may change what its numbers mean: save the "
        "channel's own complex values, without that attribute"
    )
    return replace(array, problem=problem)


def _number(value: Any) -> float | None:
    values = np.asarray(value)
    return float(values.ravel()[0]) if values.size == 1 and values.dtype.kind in "iuf" else None


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
