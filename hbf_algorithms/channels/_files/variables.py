"""Which of a file's arrays holds the channel."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.channels._files.numpy_files import PICKLE_REFUSAL
from hbf_algorithms.channels._files.stored import (
    ChannelFileError,
    StoredArray,
    Window,
    join_parts,
    listing,
)

Arrays = Mapping[str, StoredArray]
# Longer spellings first. The short ones must stand apart from other letters.
_REAL = re.compile(r"real|(?<![a-z])(re|r)(?![a-z])|(?<=^h)(re|r)$")
_IMAG = re.compile(r"imaginary|imag|(?<![a-z])(im|i)(?![a-z])|(?<=^h)(im|i)$")


class Candidate(NamedTuple):
    """An array that could be a channel, and the settings that choose it."""

    settings: dict[str, str]
    array: StoredArray

    def __str__(self) -> str:
        chosen_by = " ".join(f"{key}={value}" for key, value in self.settings.items())
        return f"{chosen_by} {self.array.shape}"


def natural_order(name: str) -> tuple[list[int | str], str]:
    """A sort key under which numbers in names count by value."""
    pieces = re.split(r"(\d+)", name.lower())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], name


def pair_parts(names: Sequence[str]) -> list[tuple[int, int]]:
    """Positions of names that differ only as real and imaginary part, like ``H_re``, ``H_im``."""
    imaginary = defaultdict(list)
    for position, name in enumerate(names):
        for match in _IMAG.finditer(lower := name.lower()):
            imaginary[lower[: match.start()], lower[match.end() :]].append(position)
    pairs = []
    for position, name in enumerate(names):
        for match in _REAL.finditer(lower := name.lower()):
            if partners := imaginary[lower[: match.start()], lower[match.end() :]]:
                pairs.append((position, partners.pop(0)))
                break
    return pairs


def candidates(arrays: Arrays) -> list[Candidate]:
    """The numeric arrays; like members of a cell count as one, and so do two named parts."""
    families = defaultdict(list)
    for name in sorted(arrays, key=natural_order):
        if arrays[name].dtype.kind in "iufc":
            families[re.sub(r"(.*/)\d+(?=/|$)", r"\1*", name)].append(name)
    found: dict[str, StoredArray] = {}
    for family, names in families.items():
        if len(names) > 1 and len({arrays[name].shape for name in names}) == 1:
            found[family] = _stack(family, {name: arrays[name] for name in names})
        else:
            found |= {name: arrays[name] for name in names}
    found = {name: array for name, array in found.items() if array.size > 0}
    names = [name for name, array in found.items() if array.dtype.kind != "c"]
    joined = []
    for real, imag in ((names[i], names[j]) for i, j in pair_parts(names)):
        if real in found and imag in found and found[real].shape == found[imag].shape:
            settings = {"variable": real, "imag_variable": imag}
            joined.append(Candidate(settings, _join(found.pop(real), found.pop(imag))))
    return joined + [Candidate({"variable": name}, array) for name, array in found.items()]


def likely_channels(found: Sequence[Candidate]) -> list[Candidate]:
    """The complex arrays if there are any, else the real ones; scalars are left out."""
    arrays = [c for c in found if c.array.size > (c.array.shape[0] if c.array.stacked else 1)]
    return [c for c in arrays if c.array.dtype.kind == "c"] or arrays


def choose(arrays: Arrays, variable: str | None, imag_variable: str | None) -> StoredArray:
    """The named array, or the only one that can be a channel."""
    if variable is not None:
        array = _look_up(arrays, str(variable))
        if imag_variable is None:
            return array
        return _join(array, _look_up(arrays, str(imag_variable)))
    if imag_variable is not None:
        raise ChannelFileError("imag_variable needs variable, the name of the real part")
    likely = likely_channels(candidates(arrays))
    if len(likely) > 1:
        raise ChannelFileError(
            f"several variables could be the channel; choose one: {listing(map(str, likely))}"
        )
    if likely:
        return likely[0].array
    if any(array.dtype.hasobject for array in arrays.values()):
        raise ChannelFileError(f"the file {PICKLE_REFUSAL}")
    raise ChannelFileError(
        "the file holds no channel, as it has no array of numbers (found: "
        f"{listing(arrays) or 'nothing'}); save H as a full numeric array"
    )


def _look_up(arrays: Arrays, variable: str) -> StoredArray:
    # MATLAB's data{2}.H counts from 1; it is data/1/H here.
    path = re.sub(r"[{(](\d+)[})]", lambda index: f"/{int(index[1]) - 1}", variable)
    path = re.sub(r"[{(]:[})]", "/*", path).replace(".", "/").strip("/")
    name = variable if variable in arrays else path
    if name in arrays:
        return _numeric(name, arrays[name])
    for pattern in (path, f"{path}/[0-9]*"):  # the name of a cell stands for all its members
        names = [
            n for n in arrays if n.count("/") == pattern.count("/") and fnmatchcase(n, pattern)
        ]
        if names:
            members = {n: _numeric(n, arrays[n]) for n in sorted(names, key=natural_order)}
            return _stack(variable, members)
    raise ChannelFileError(
        f"there is no array named {variable!r}; the file has: "
        f"{listing(map(str, candidates(arrays))) or 'no arrays of numbers'}"
    )


def _numeric(name: str, array: StoredArray) -> StoredArray:
    if array.dtype.hasobject:
        raise ChannelFileError(f"{name} {PICKLE_REFUSAL}")
    if array.dtype.kind not in "iufc" or array.size == 0:
        raise ChannelFileError(
            f"{name} holds no channel ({array.dtype}, shape {array.shape}): choose another variable"
        )
    return array


def _stack(name: str, members: Arrays) -> StoredArray:
    """The members along a new first axis."""
    shapes = {array.shape: f"variable={key} {array.shape}" for key, array in members.items()}
    if len(shapes) > 1:
        raise ChannelFileError(
            f"the members of {name} differ in shape; choose one: {listing(shapes.values())}"
        )
    arrays = list(members.values())

    def read(window: Window) -> NDArray[Any]:
        return np.stack([array.read(window[1:]) for array in arrays[window[0]]])

    shape, dtype = (len(arrays), *arrays[0].shape), np.result_type(*{a.dtype for a in arrays})
    return StoredArray(shape, dtype, read, matlab=arrays[0].matlab, stacked=True)


def _join(real: StoredArray, imag: StoredArray) -> StoredArray:
    if real.shape != imag.shape or "c" in (real.dtype.kind, imag.dtype.kind):
        raise ChannelFileError(
            "variable and imag_variable must be real arrays of one shape, but are "
            f"{real.dtype} {real.shape} and {imag.dtype} {imag.shape}"
        )
    return replace(
        real,
        dtype=np.result_type(real.dtype, imag.dtype, np.complex64),
        read=lambda window: join_parts(real.read(window), imag.read(window)),
    )
