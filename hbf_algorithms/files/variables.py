"""Which of a file's arrays holds the channel."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hbf_algorithms.files.members import Arrays, look_up, natural_order, stack
from hbf_algorithms.files.numpy_files import PICKLE_REFUSAL
from hbf_algorithms.files.parts import join_parts, pair_parts
from hbf_algorithms.files.path_lists import NO_PATH_LISTS, are_of_paths, names_an_angle
from hbf_algorithms.files.stored import ChannelFileError, StoredArray, listing

_OF_A_PATH = re.compile(r"gain|alpha|delay|tau|angle|ao[ad]|zo[ad]|do[ad]|theta|phi", re.IGNORECASE)


class Candidate(NamedTuple):
    """An array that could be a channel, and the settings that choose it."""

    settings: dict[str, str]
    array: StoredArray
    stem: str = ""  # of the names of its two parts

    @property
    def name(self) -> str:
        return " with ".join(self.settings.values())

    def __str__(self) -> str:
        chosen_by = " ".join(f"{key}={value}" for key, value in self.settings.items())
        return f"{chosen_by} {self.array.shape}"


def candidates(arrays: Arrays) -> list[Candidate]:
    """The numeric arrays; like members of a cell count as one, and so do two named parts."""
    families = defaultdict(list)
    for name in sorted(arrays, key=natural_order):
        if (array := arrays[name]).dtype.kind in "iufc" and not array.is_alias:
            grid = re.fullmatch(r"(.*)/\d+/\d+", name) if array.in_grid else None
            families[grid[1] if grid else re.sub(r"(.*/)\d+(?=/|$)", r"\1*", name)].append(name)
    found: dict[str, StoredArray] = {}
    for family, names in families.items():
        own = {name: arrays[name] for name in names}
        if len(names) > 1 and len({array.shape for array in own.values()}) == 1:
            with suppress(ChannelFileError):  # they are then listed one by one
                whole = stack(family, own) if "*" in family else look_up(arrays, family)
                own = own if whole is None else {family: whole}
        found |= {name: array for name, array in own.items() if array.size > 0}
    names = [name for name, array in found.items() if array.dtype.kind != "c"]
    joined = []
    for i, j, stem in pair_parts(names):
        if found[names[i]].shape == found[names[j]].shape:
            settings = {"variable": names[i], "imag_variable": names[j]}
            joined.append(Candidate(settings, _join(*map(found.pop, settings.values())), stem))
    return joined + [Candidate({"variable": name}, array) for name, array in found.items()]


def likely_channels(found: Sequence[Candidate]) -> list[Candidate]:
    """The complex arrays if there are any, else the real ones; scalars are left out."""

    def is_scalar(array: StoredArray) -> bool:
        return set(array.shape[array.stacked :]) <= {1} and bool(array.shape or not array.problem)

    arrays = [each for each in found if not is_scalar(each.array)]
    return [each for each in arrays if each.array.dtype.kind == "c"] or arrays


def is_path_list(found: Sequence[Candidate]) -> bool:
    """Whether all that could be a channel is named like a property of paths."""
    own = [each for each in found if _OF_A_PATH.search(each.name.rpartition("/")[2])]
    likely = likely_channels(found)
    if len(own) > 1 and all(each in own for each in likely):
        return True
    if not likely or likely[0].array.dtype.kind == "c":
        return False
    names = [each.name.rpartition("/")[2] for each in likely]
    return are_of_paths(names) or all(map(names_an_angle, names))


def choose(arrays: Arrays, variable: str | None, imag_variable: str | None) -> Candidate:
    """The named array, or the only one that can be a channel."""
    if variable is None and imag_variable is not None:
        raise ChannelFileError("imag_variable needs variable, the name of the real part")
    chosen = _only_channel(arrays) if variable is None else _named(arrays, str(variable))
    if imag_variable is not None:
        names = [str(variable), str(imag_variable)]
        if names[0] == names[1] or any(pair.real for pair in pair_parts(names)):
            raise ChannelFileError("variable must be the real part, and imag_variable the other")
        array = _join(chosen.array, _named(arrays, names[1]).array)
        chosen = Candidate({"variable": names[0], "imag_variable": names[1]}, array)
    if chosen.array.problem:
        raise ChannelFileError(chosen.array.problem)
    return chosen


def _only_channel(arrays: Arrays) -> Candidate:
    likely = likely_channels(found := candidates(arrays))
    if len(likely) > 1:
        is_real = likely[0].array.dtype.kind != "c"
        raise ChannelFileError(
            f"several variables could be the channel; choose one: {listing(map(str, likely))}"
            + (". None of them is complex" if is_real else "")
            + (f". {NO_PATH_LISTS}" if is_real or is_path_list(found) else "")
        )
    if likely:
        return likely[0]
    if problems := [array.problem for array in arrays.values() if array.problem]:
        raise ChannelFileError(
            f"the file holds no channel that can be read: {listing(problems, 3)}"
        )
    if any(array.dtype.hasobject for array in arrays.values()):
        raise ChannelFileError(f"the file {PICKLE_REFUSAL}")
    raise ChannelFileError(
        "the file holds no channel, as it has no array of numbers (found: "
        f"{listing(arrays) or 'nothing'}); save H as a full numeric array"
    )


def _named(arrays: Arrays, variable: str) -> Candidate:
    if (array := look_up(arrays, variable)) is not None:
        return Candidate({"variable": variable}, array)
    for each in (found := candidates(arrays)):
        if each.stem == variable.replace(".", "/"):
            return each
    raise ChannelFileError(
        f"there is no array named {variable!r}; the file has: "
        f"{listing(map(str, found)) or 'no arrays of numbers'}"
    )


def _join(real: StoredArray, imag: StoredArray) -> StoredArray:
    if real.shape != imag.shape or "c" in (real.dtype.kind, imag.dtype.kind):
        raise ChannelFileError(
            "variable and imag_variable must be real arrays of one shape, but are "
            f"{real.dtype} {real.shape} and {imag.dtype} {imag.shape}"
        )
    is_crossed = real.labels and imag.labels and real.labels != imag.labels
    crossed = (
        "the two parts name their axes differently: save them in one order" if is_crossed else ""
    )
    return replace(
        real,
        dtype=np.result_type(real.dtype, imag.dtype, np.complex64),
        read=lambda window: join_parts(real.read(window), imag.read(window)),
        problem=real.problem or imag.problem or crossed,
        revision=max(real.revision, imag.revision),
    )
