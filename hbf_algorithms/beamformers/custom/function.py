"""Calling a user's own function from (H, snr_db) to a design."""

import dataclasses
import inspect
from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from hbf_algorithms.base.arrays import Complex, as_array
from hbf_algorithms.base.checks import ReturnedDesignError
from hbf_algorithms.base.paths import Paths
from hbf_algorithms.beamformers.algorithm import Algorithm
from hbf_algorithms.beamformers.custom.declared import DeclaredFunction
from hbf_algorithms.beamformers.custom.name_clashes import RESERVED
from hbf_algorithms.beamformers.custom.returned import Parts, checked_solution, joined, parts_of
from hbf_algorithms.beamformers.options import most_iterations
from hbf_algorithms.channels._random import function_generator
from hbf_algorithms.estimation.custom import sound_function
from hbf_algorithms.estimation.sounding import Sounder
from hbf_algorithms.estimation.training import Training
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem, Solution

_NUMBERED = {"rng", "realization"}
_OF_THE_LINK = {"n_rf", "n_streams", "n_tx", "n_rx", "snr_db", "sound"}  # if it has ``sound``


class _Filled:
    def __repr__(self) -> str:
        return "<filled in>"


_FILLED = _Filled()


def custom_algorithm(
    function: Callable[..., Any],
    *,
    multi_user: bool = False,
    architecture: str = "digital",
    analog: str | None = None,
    phase_bits: int | None = None,
    attenuator_step_db: float | None = None,
    attenuator_range_db: float | None = None,
    power: str = "one",
    rotate: bool = False,
    batch: bool = False,
    tensors: bool = False,
    n_ttd: int | None = None,
    max_delay_ns: float | None = None,
    ttd_layout: str | None = None,
) -> Algorithm:
    """Wrap your own function, so that ``design`` accepts it in place of an algorithm's name.

    A keyword that is at its default here is taken from the function's ``declare``, if it has one.
    So ``rotate=False`` does not undo ``declare(rotate=True)``; a second ``declare`` does.

    Args:
        function: ``function(H, snr_db, ...)`` gets one channel, ``(n_rx, n_tx)``. It returns a
            precoder ``(n_tx, n_streams)``, or ``F_RF, F_BB``, or ``F_RF, F_BB, W_RF, W_BB``.
            Parameters called ``n_rf``, ``n_streams`` and ``wideband`` are filled in, and so are
            ``rng`` and ``realization`` if they have no default. Any other parameter is an option.
            If an option is given ``Paths``, the function gets those of its one channel. With OFDM,
            H and the digital matrices have a first axis for the subcarrier.
            ``function(sound, ...)`` measures the channel in place of seeing it. ``design`` then
            needs the option ``n_pilots``, and takes ``pilot_snr_db`` and ``seed``.
        multi_user: Whether the rows of H belong to several users. Parameters called
            ``rx_per_user``, ``user_weights``, ``objective`` and ``power_limit`` then get the values
            that ``design`` was given.
        architecture: "digital", "fully_connected" (or "connected"), "partially_connected" (or
            "full"), "subarray", "dynamic" or "analog". Every precoder is checked against it.
        analog, phase_bits, attenuator_step_db, attenuator_range_db: The RF constraints that the
            function meets, as in ``Hardware``. They are checked too, and a power model counts the
            components.
        power: The squared Frobenius norm of the precoder that you return: "one", or "streams" for
            the number of streams, as in El Ayach et al. and Yu et al. The SNR means the same either
            way.
        rotate: Multiply F_BB by a unitary matrix, so that a linear MMSE receiver achieves the
            log-det spectral efficiency. The built-in algorithms do this too.
        batch: The function takes several channels at once, along a new first axis, all at one SNR.
            ``rng`` is then a list, and ``realization`` an array.
        tensors: The function gets H as a PyTorch tensor of type complex128. Any function may return
            tensors.
        n_ttd, max_delay_ns, ttd_layout: Its true time delay lines. The function then returns a dict
            with ``analog``, ``digital`` and ``delays_ns``, which is ``(n_tx, n_rf)``. ``design``
            needs ``frequency_ghz`` and ``bandwidth_mhz``, and passes them on to parameters of
            those names.
    """
    keywords, usual = locals(), custom_algorithm.__kwdefaults__ or {}
    given = {key: keywords[key] for key in usual if keywords[key] != usual[key]}
    name = getattr(function, "__name__", type(function).__name__)
    sees_channel, defaults = _parameters(function, name)
    injected = {
        key for key in _NUMBERED & defaults.keys() if defaults[key] is inspect.Parameter.empty
    }
    defaults |= dict.fromkeys(injected, _FILLED)
    link = defaults.keys() & ({"n_rf", "n_streams"} if sees_channel else _OF_THE_LINK)
    fields = {key: value for key, value in defaults.items() if key not in link}
    if not sees_channel:
        fields = {"n_pilots": inspect.Parameter.empty, "pilot_snr_db": None} | fields
    options = dataclasses.make_dataclass(
        "CustomOptions",
        [(key, Any, _default(value)) for key, value in fields.items()],
        frozen=True,
        kw_only=True,
    )
    own = DeclaredFunction.of(function, given, injected, sounds=not sees_channel)
    is_hybrid = own.architecture is not Architecture.DIGITAL
    return Algorithm(
        name,
        name,
        bool(own.facts.get("multi_user")),
        own.architecture,
        partial(_solve, own, list(defaults)),
        options,
        wideband="wideband" in defaults,
        traced=True,
        free_amplitudes=is_hybrid,
        groups=True,
        weighted="user_weights" in defaults,
        max_min="objective" in defaults,
        per_antenna="power_limit" in defaults,
        own=own,
    )


def _parameters(function: Callable[..., Any], name: str) -> tuple[bool, dict[str, Any]]:
    """Whether it begins with H and the SNR, and its other parameters with their defaults."""
    signature = inspect.signature(function).parameters.values()
    found = {
        p.name: p.default for p in signature if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }
    names = list(found)
    sees_channel = not ("sound" in found and names[0] in {*_OF_THE_LINK, *_NUMBERED, "n_pilots"})
    if sees_channel and (len(names) < 2 or names[1] in ("n_rf", "n_streams", "sound")):
        raise ValueError(
            f"{name} must take H and snr_db as its first two arguments, even if it needs no SNR: "
            f"write def {name}(H, snr_db, ...). To measure the channel instead of seeing it, write "
            f"def {name}(sound, ...)"
        )
    others = {key: found[key] for key in names[2 if sees_channel else 0 :]}
    if taken := [
        key for key in others if key in RESERVED and (sees_channel or key not in _OF_THE_LINK)
    ]:
        raise ValueError(
            f"{name} has a parameter {taken[0]}, which is also a keyword of design(); rename it"
        )
    return sees_channel, others


def _default(value: Any) -> Any:
    if value is inspect.Parameter.empty:
        return dataclasses.field()
    return dataclasses.field(default_factory=lambda: value)


def _solve(own: DeclaredFunction, parameters: list[str], problem: Problem, chosen: Any) -> Solution:
    system, count = problem.system, len(problem.channels)
    known = {name: getattr(system, name) for name in ("n_rf", "n_streams", "n_tx", "n_rx")}
    keywords = {name: value for name, value in (known | vars(chosen)).items() if name in parameters}
    channels = problem.channels if system.wideband else problem.channels[:, 0]
    snrs = [round(20 * float(np.log10(amplitude)), 12) for amplitude in problem.amplitude]
    calls: list[Any] = list(range(count))
    if own.facts.get("batch"):
        calls = [np.array(list(run)) for _, run in groupby(calls, snrs.__getitem__)]
    room = most_iterations(chosen) + 1 if problem.trace else 0
    rotate = bool(own.facts.get("rotate"))
    power = system.n_streams if own.facts.get("power") == "streams" else 1
    parts: list[Parts] = []
    slots = np.zeros(count, np.int64)
    for index in calls:
        filled = {name: _filled(name, value, problem, index) for name, value in keywords.items()}
        if own.sounds:
            sounder, offered = _sounding(problem, chosen, index, snrs[index])
            returned = own.function(
                **filled | {k: v for k, v in offered.items() if k in parameters}
            )
            slots[index] = sounder.slots_used
        else:
            returned = own.function(_given(channels[index], own), snrs[np.min(index)], **filled)
        parts.append(parts_of(as_array(returned), system, np.shape(index), channels.shape[1:-2]))
        if own.sounds and system.has_combiner and parts[-1].rx_analog is None:
            raise ReturnedDesignError(
                "a function that measures the channel must choose its own combiner too, since an "
                "optimised one would know H: return F_RF, F_BB, W_RF"
            )
        if len(parts) == 1 < len(calls):  # so that a mistake shows at once
            checked_solution(parts[0], system, power, room, rotate)
    solution = checked_solution(joined(parts), system, power, room, rotate)
    return dataclasses.replace(solution, pilot_slots=slots)


def _given(H: Complex, own: DeclaredFunction) -> Any:
    """A copy, which the function may change."""
    if not own.facts.get("tensors"):
        return H.copy()
    from hbf_algorithms.learn.tensors import as_tensor

    return as_tensor(H)


def _sounding(
    problem: Problem, chosen: Any, index: int, snr_db: float
) -> tuple[Sounder, dict[str, Any]]:
    """The sounder of one channel, and the parameters that go with it."""
    pilot_snr_db = snr_db if chosen.pilot_snr_db is None else chosen.pilot_snr_db
    amplitude, training = 10 ** (pilot_snr_db / 20), Training.of(problem.system, chosen.n_pilots)
    H, numbers = problem.channels[[index]] * amplitude, np.array([problem.first + index])
    sounder = Sounder(training, H, problem.seed, numbers)
    return sounder, {
        "sound": sound_function(sounder, amplitude, problem.system.wideband),
        "snr_db": snr_db,
        "pilot_snr_db": pilot_snr_db,
        "n_pilots": training.n_pilots,
    }


def _filled(name: str, value: Any, problem: Problem, index: Any) -> Any:
    """An option's value for one channel, or for an array of them."""
    if isinstance(value, Paths):
        own = value[index]
        return own if np.ndim(index) else own.mapped(lambda array: array[..., own.exists])
    if value is not _FILLED:
        return value
    if name == "realization":
        return problem.first + index
    if np.ndim(index):
        return [_filled(name, value, problem, each) for each in index]
    return function_generator(problem.seed, problem.first + index, "algorithm")
