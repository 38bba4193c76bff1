"""Recognising the lists of paths that ray tracers write, so that no angle passes for a channel."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from hbf_algorithms.files.stored import ChannelFileError

NO_PATH_LISTS = "Lists of paths (angles, delays and gains) are not read: build H from them first"
_ANGLES = {"aoa", "aod", "zoa", "zod", "doa", "dod", "eoa", "eod", "arrival", "departure"}
_ANGLES |= {"azimuth", "elevation", "zenith", "theta", "phi", "angle"}
_OTHERS = {"delay", "toa", "tau", "power", "gain", "loss", "pathloss", "pl", "phase", "cir"}
_OF_CHANNELS = {"h", "channel", "re", "im", "real", "imag"}
_WIRELESS_INSITE = ".p2m"


def _words(name: str) -> set[str]:
    """Of aoa_az, O1.DoA.mat or PathLoss, in lower case and without a plural's s."""
    parts = [*re.findall(r"[A-Za-z]+", name), *re.findall(r"[A-Z][a-z]+", name)]
    return {form for part in parts for form in (part.lower(), part.lower().removesuffix("s"))}


def names_an_angle(name: str) -> bool:
    words = _words(name)
    return bool(words & _ANGLES) and not words & _OF_CHANNELS


def are_of_paths(names: Iterable[str]) -> bool:
    """Whether these name three or more properties of paths, with an angle, and no channel."""
    words = [_words(name) for name in names]
    properties = {frozenset(found) for own in words if (found := own & (_ANGLES | _OTHERS))}
    return (
        len(properties) >= 3
        and any(found & _ANGLES for found in properties)
        and not any(own & _OF_CHANNELS for own in words)
    )


def refuse_path_lists(files: Sequence[Path]) -> None:
    """One file, or those of a folder. DeepMIMO writes a file for each property."""
    is_insite = {file.suffix.lower() for file in files} == {_WIRELESS_INSITE}
    if is_insite or are_of_paths(file.name for file in files):
        raise ChannelFileError(NO_PATH_LISTS)
