"""Which of a user's files of designs serves a point of a sweep, and which part of that file.

A file fits a point if it was made for its channels, its matrices have the point's sizes, and the
swept settings that it states as variables have the point's values. Exactly one file must fit.
"""

import itertools
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import hbf_algorithms as hbf
from pipeline.config.spelling import spell
from pipeline.errors import SweepError
from pipeline.plan.channels import Channel
from pipeline.plan.specs import DesignSpec
from pipeline.user_code.function import UserFunction
from pipeline.user_code.inputs import digest_of
from pipeline.user_code.precoders import (
    CHECK,
    IN_PAPERS,
    MATRICES,
    Slice,
    Variables,
    as_function,
    is_made_for,
    matching_files,
    other_channels,
    read_variables,
)
from pipeline.user_code.running import running

_MOST_REASONS = 3
_SNR_SLACK_DB = 1e-4  # one from a link budget may have been typed with few digits


def choose_file(
    pattern: str,
    channel: Channel,
    system: hbf.System,
    point: dict[str, Any],
    fixed: dict[str, Any],
    count: int,
) -> tuple[Path, UserFunction]:
    """``point`` holds the values of ``snr_db`` and then of the swept settings; ``fixed`` others.

    A variable that is named like one of those others may be a leftover of the user's script. So it
    counts only where it lists the setting's value, or tells several files apart.
    """
    point = {f"{name}_setting" if name in MATRICES else name: point[name] for name in point}
    fixed = {name: value for name, value in fixed.items() if isinstance(value, int | float)}
    files = {
        path: read_variables(path, digest_of(path), (*point, *fixed))
        for path in matching_files(pattern)
    }

    def agreeing(path: Path) -> dict[str, Any]:
        """The fixed settings whose value the file lists."""
        listed = {name: files[path][name] for name in fixed if name in files[path]}
        return {
            name: fixed[name]
            for name, variable in listed.items()
            if any(_is_equal(value, fixed[name]) for value in _values(variable, fixed[name]))
        }

    H = channel.realizations(0, 1)
    ours = {path: variables for path, variables in files.items() if is_made_for(variables, H, 0)}
    if not ours:
        raise other_channels(", ".join(path.name for path in files))
    fitting, reasons = {}, []
    for path, variables in ours.items():
        try:
            fitting[path] = _slices(path.name, variables, channel, system, point | agreeing(path))
        except SweepError as error:
            reasons.append(str(error))
    where = ", ".join(f"{name}={spell(value)}" for name, value in point.items())
    if not fitting:
        start = f"no file of {pattern} fits {where}: " if reasons[1:] else ""
        raise SweepError(start + " ".join(reasons[:_MOST_REASONS]))
    exact = [path for path in fitting if agreeing(path).keys() == fixed.keys() & files[path].keys()]
    fitting = {path: fitting[path] for path in exact or fitting}
    if len(fitting) > 1:
        raise SweepError(
            f"{len(fitting)} files fit {where}: {', '.join(path.name for path in fitting)}. Save "
            "in each file the one value that it is for, in a variable named like the setting "
            f"({' or '.join(point)})."
        )
    ((path, (slices, place)),) = fitting.items()
    if count > (held := files[path][CHECK].size):
        raise SweepError(f"{path.name} holds {held} realisations: set n_realizations={held}")
    return path, as_function(pattern, path, slices, place)


def says_water_filling(path: Path) -> bool | None:
    """Whether its designs allocate power, if a variable ``water_filling`` says so."""
    said = read_variables(path, digest_of(path), ("water_filling",)).get("water_filling")
    return bool(said.item()) if said is not None and said.size == 1 else None


def _matrix_shapes(
    file: str, variables: Variables, channel: Channel, system: hbf.System
) -> dict[str, tuple[int, ...]]:
    """Of one design, for each of the file's variables that is used."""
    band, n_streams = channel.shape[:-2], system.n_streams
    shapes = {"precoder": (*band, system.n_tx, n_streams)}
    if "precoder" not in variables:
        shapes = {"analog": (system.n_tx, system.n_rf), "digital": (*band, system.n_rf, n_streams)}
    if "delays_ns" in variables:
        shapes["delays_ns"] = (system.n_tx, system.n_rf)
    if "rx_digital" in variables and "rx_analog" not in variables:
        raise SweepError(f"{file} holds rx_digital, so it needs rx_analog too.")
    if "rx_analog" in variables and not system.has_combiner:
        raise SweepError(
            f"{file} holds rx_analog, but this run's receivers are digital. Set receiver=connected "
            "or receiver=partial, or leave rx_analog out."
        )
    chains = system.n_users * system.n_rf_rx
    receiver = {
        "rx_analog": (system.n_rx, chains),
        "rx_digital": (*band, chains, n_streams),
        "combiner": (*band, system.n_rx, n_streams),
    }
    if system.has_combiner and "rx_analog" not in variables:  # as a function would return it
        receiver["combiner"] = receiver["rx_analog"]
    return shapes | {name: shape for name, shape in receiver.items() if name in variables}


def _slices(
    file: str, variables: Variables, channel: Channel, system: hbf.System, point: dict[str, Any]
) -> tuple[dict[str, Slice], list[tuple[str, str, int]]]:
    """A slice for each matrix, and what the slices pick along other axes than the SNR."""
    stated = {name: _values(variables[name], point[name]) for name in point if name in variables}

    def position(name: str) -> int:
        for number, value in enumerate(stated[name]):
            if _is_equal(value, point[name], _SNR_SLACK_DB if name == "snr_db" else 0):
                return number
        held = ", ".join(map(spell, stated[name]))
        raise SweepError(f"{file} is for {name}={held}, and not for {spell(point[name])}.")

    for name in stated:
        if len(stated[name]) == 1:
            position(name)
    lengths = {name: len(values) for name, values in stated.items() if len(values) > 1}
    count, slices, place = variables[CHECK].size, {}, []
    for name, matrix in _matrix_shapes(file, variables, channel, system).items():
        also = f" (or {IN_PAPERS[name]})" if name in IN_PAPERS else ""
        axes = _axes(f"{name} in {file}{also}", variables[name].shape, count, lengths, matrix)
        shape = (count, *(lengths[axis] for axis in axes), *matrix)
        slices[name] = Slice(shape, tuple(map(position, axes)))
        place += [(name, axis, position(axis)) for axis in axes if axis != "snr_db"]
    return slices, place


def _axes(
    what: str, shape: tuple[int, ...], count: int, lengths: dict[str, int], matrix: tuple[int, ...]
) -> tuple[str, ...]:
    """The settings that have an axis in this shape. MATLAB drops axes of length 1."""

    def fits(axes: tuple[str, ...]) -> bool:
        wanted = (count, *(lengths[axis] for axis in axes), *matrix)
        return [n for n in shape if n != 1] == [n for n in wanted if n != 1]

    choices = (itertools.combinations(lengths, size) for size in range(len(lengths) + 1))
    found = list(filter(fits, itertools.chain.from_iterable(choices)))
    if not found:
        raise SweepError(
            f"{what} has shape {shape}. It must be {(count, *matrix)}, or have a further axis, "
            "after the first, for the values that a variable such as snr_db lists."
        )
    if found[1:]:
        readings = " or along ".join(", ".join(axes) for axes in found)
        raise SweepError(
            f"{what} could run along {readings}. Keep only the variable that lists its axis."
        )
    return found[0]


def _values(variable: NDArray[Any], wanted: Any) -> list[Any]:
    """Those that a variable lists. For a setting that is itself a list, it holds one."""
    values = [
        np.ravel(each).tolist()[0] if np.size(each) else None  # a cell holds an array
        for each in variable.ravel()
    ]
    return [values] if isinstance(wanted, list) else values or [None]


def _is_equal(value: Any, wanted: Any, slack: float = 0) -> bool:
    if isinstance(wanted, list):
        return len(value) == len(wanted) and all(map(_is_equal, value, wanted))
    if wanted is None:
        return value is None or (isinstance(value, float) and math.isnan(value))
    if isinstance(value, int | float) and isinstance(wanted, int | float):
        return math.isclose(value, wanted, rel_tol=1e-6, abs_tol=slack)  # single precision passes
    return str(value).strip() == str(wanted)


def check_designs(path: Path, spec: DesignSpec, count: int) -> None:
    """Score the first and the last. In the run, each channel is compared with the file's."""
    assert spec.method.function is not None
    if spec.estimate or spec.pilots or spec.keywords["nmse_db"] is not None:
        raise SweepError(
            f"{spec.method.name} was computed from the true channels; to show it beside designs "
            "for estimates, give its entry options: {nmse_db: null}"
        )
    numbers = [0, count - 1]
    with running(spec.method.function, 0, numbers) as call, warnings.catch_warnings():
        warnings.simplefilter("ignore", hbf.SettingWarning)
        for number in numbers:
            H, algorithm = spec.channel.realizations(number, 1), spec.method.wrapping(call)
            try:
                hbf.design(H, algorithm, spec.snr_db, first=number, **spec.keywords)
            except SweepError:
                raise
            except ValueError as error:
                raise SweepError(f"{path.name}, realisation {number}: {error}") from None
