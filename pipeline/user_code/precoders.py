"""Designs that were computed elsewhere, for a run's exported channels, as a user's function."""

import functools
import glob
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.toolkit import Complex
from pipeline.errors import SweepError
from pipeline.user_code.function import UserFunction, describe
from pipeline.user_code.inputs import digest_of
from pipeline.user_code.sources import SourceScan

ENDINGS = (".mat", ".npz")
CHECK = "channel_check"
MATRICES = ("precoder", "analog", "digital", "combiner", "rx_analog", "rx_digital", "delays_ns")
IN_PAPERS = {"analog": "F_RF", "digital": "F_BB", "rx_analog": "W_RF", "rx_digital": "W_BB"}
_ALIKE = 1e-6  # relative: a copy in single precision still passes
_IN_SPAN = 1e-4  # the same, for a combiner that is built from its analog matrix

Variables = dict[str, NDArray[Any]]


class Slice(NamedTuple):
    """Where one point's matrices lie in a variable."""

    shape: tuple[int, ...]  # of the variable, with the axes of length 1 that MATLAB drops
    position: tuple[int, ...]  # along the axes between the realisation and the matrix


def channel_checks(H: Complex) -> Complex:
    """One number for each realisation, which tells it from any other."""
    flat = H.reshape(len(H), -1)
    checks: Complex = (flat * np.exp(1j * np.sqrt(np.arange(flat.shape[1])))).sum(axis=1)
    return checks


def is_made_for(variables: Variables, H: Complex, realization: int) -> bool:
    known, check = variables[CHECK].ravel(), channel_checks(H[None])[0]
    return realization < len(known) and bool(
        abs(known[realization] - check) <= _ALIKE * np.linalg.norm(H)
    )


def other_channels(names: str) -> SweepError:
    return SweepError(
        f"{names} was made for other channels than this run's. Use the settings and the seed of "
        "the run that exported them, and no estimation error."
    )


def matching_files(pattern: str) -> list[Path]:
    """Several files, for the points of a sweep, are named by a pattern such as V_*.mat."""
    path = Path(pattern).expanduser().absolute()
    found = [path] if path.is_file() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
    if not found:
        raise SweepError(f"there is no file of precoders {pattern}")
    return found


def as_function(
    pattern: str, path: Path, slices: dict[str, Slice], place: object = None
) -> UserFunction:
    """``place`` tells these slices from others of the file that serve the same SNR."""
    name, content = Path(pattern).stem.strip("_*"), digest_of(path)
    call = f"stored({str(path)!r}, {content!r}, {slices!r})"
    source = f"from {__name__} import Slice, stored\nglobals()[{name!r}] = {call}\n"
    code, here = hashlib.sha256(source.encode()).hexdigest(), str(Path.cwd())
    digest = hashlib.sha256(repr([content, place] if place else [content]).encode()).hexdigest()
    scan = SourceScan((), (), False, False, ())
    return UserFunction(f"<{name}>", name, code, digest, source.encode(), scan, (here, here))


@functools.lru_cache(64)
def read_variables(path: Path, _digest: str, settings: tuple[str, ...] = ()) -> Variables:
    """The file's matrices, its ``channel_check``, and those of these settings that it states."""
    from scipy.io import loadmat

    wanted = (*MATRICES, *IN_PAPERS.values(), CHECK, *settings)
    try:
        with path.open("rb") as file:
            is_numpy = path.suffix.lower() == ".npz"
            found = np.load(file) if is_numpy else loadmat(file, variable_names=wanted)
            variables = {name: np.asarray(found[name]) for name in wanted if name in found}
    except Exception as error:
        raise SweepError(f"cannot read {path}; save it with -v7 ({describe(error)})") from None
    if CHECK not in variables:
        raise SweepError(
            f"{path.name} does not say which channels it is for: save the variable {CHECK} of "
            "the exported channels in it too"
        )
    of_papers = {ours: variables.pop(k) for ours, k in IN_PAPERS.items() if k in variables}
    if not variables.keys() & {"precoder", "analog"}:  # beside ours, they are a script's leftovers
        variables |= of_papers
    if {"analog", "digital"} <= variables.keys():
        variables.pop("precoder", None)
    elif "precoder" not in variables:
        raise SweepError(f"{path.name} must hold precoder, or analog and digital (F_RF and F_BB)")
    for name in (CHECK, *MATRICES):
        if name in variables and (dtype := variables[name].dtype).kind not in "iufc":
            what = "a cell array" if dtype.kind == "O" else "a struct" if dtype.names else "text"
            raise SweepError(
                f"{name} in {path.name} is {what}. Save it as one full numeric array, whose first "
                "axis is the realisation."
            )
    return variables


def stored(file: str, digest: str, slices: dict[str, Slice]) -> Callable[..., Any]:
    if digest_of(path := Path(file)) != digest:
        raise SweepError(f"{path} has changed, or differs between machines; repeat the command")

    def look_up(
        H: Complex, snr_db: float, realization: int, wideband: bool = False
    ) -> dict[str, Any]:
        variables = read_variables(path, digest)
        if not is_made_for(variables, H, realization):
            raise other_channels(path.name)
        design: dict[str, Any] = {
            name: variables[name].reshape(own.shape)[realization, *own.position]
            for name, own in slices.items()
        }
        if "rx_analog" in design:
            design["combiner"] = _hybrid_combiner(design)
        return {name: design[name] for name in design.keys() - {"rx_analog", "rx_digital"}}

    return look_up


def _hybrid_combiner(design: Variables) -> tuple[NDArray[Any], ...]:
    """W_RF and any W_BB, as a function returns them."""
    analog = design["rx_analog"]
    if "rx_digital" in design:
        return analog, design["rx_digital"]
    if (whole := design.get("combiner")) is None:
        return (analog,)
    digital = np.linalg.pinv(analog.astype(complex)) @ whole
    if np.linalg.norm(analog @ digital - whole) > _IN_SPAN * np.linalg.norm(whole):
        raise ValueError("the combiner is not rx_analog times a digital matrix")
    return analog, digital
