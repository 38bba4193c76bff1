"""The first step of a design: checking it from the shape of H alone, before any work is done."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.base.checks import flag, number, suggest, whole
from hbf_algorithms.base.memory import Workspace, check_memory
from hbf_algorithms.beamformers.algorithm import Algorithm
from hbf_algorithms.beamformers.catalogue import ALGORITHMS
from hbf_algorithms.beamformers.checking.refusals import require, unsupported
from hbf_algorithms.beamformers.checking.settings import check_settings
from hbf_algorithms.beamformers.options import Options, most_iterations
from hbf_algorithms.estimation.knowledge import Estimate, Knowledge
from hbf_algorithms.estimation.training import Training
from hbf_algorithms.scoring.energy import PowerModel
from hbf_algorithms.system.description import Architecture, Receiver, System
from hbf_algorithms.system.goal import Goal
from hbf_algorithms.system.sizes import Antennas, chains_and_streams, check_network, with_combiner


class SettingWarning(UserWarning):
    """A setting has less effect than it seems to. ``Request.warnings`` lists these in advance."""


@dataclass(frozen=True)
class Request:
    """What ``check_design`` returns: the settings of a design, with every default filled in."""

    algorithm: Algorithm
    system: System
    knowledge: Knowledge
    options: Any
    trace: bool
    _notes: tuple[str, ...] = ()
    optimize_combiner: bool = False
    goal: Goal | None = None

    @property
    def architecture(self) -> Architecture:
        return self.system.architecture

    @property
    def n_tx(self) -> int:
        return self.system.n_tx

    @property
    def n_rf(self) -> int:
        return self.system.n_rf

    @property
    def n_streams(self) -> int:
        return self.system.n_streams

    @property
    def phase_only(self) -> bool:
        return self.system.hardware.analog == "phase"

    @property
    def draws(self) -> bool:
        """Whether the algorithm draws numbers for each channel, from ``seed`` and ``first``."""
        return _draws(self.algorithm, vars(self.options))

    @property
    def replaces_combiner(self) -> bool:
        """Whether the best combiner for its precoder takes the place of any that it designs."""
        return self.optimize_combiner and not self.algorithm.optimizes_combiner

    @property
    def gets_best_combiner(self) -> bool | None:
        """Whether the search finds its analog combiner, after the algorithm has made the precoder.

        None for a user's function, where that depends on what it returns.
        """
        if not self.system.has_combiner:
            return False
        if self.replaces_combiner:
            return True
        if self.algorithm.own is not None:
            return None
        if self.goal is not None and self.algorithm.takes_functions:
            return not self.goal.takes("rx_analog")
        return self.system.receiver not in self.algorithm.receivers

    @property
    def allocates_power(self) -> bool | None:
        """False if streams and subcarriers get equal powers.

        None for a user's function, unless it has a parameter ``water_filling`` that says so.
        """
        if isinstance(chosen := getattr(self.options, "water_filling", None), int | np.bool_):
            return bool(chosen)
        return self.algorithm.allocates_power if self.algorithm.own is None else None

    @property
    def trace_length(self) -> int:
        return most_iterations(self.options) + 1 if self.trace else 0

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)

    @cached_property
    def _warnings(self) -> list[str]:
        notes = [*self._notes, *_built_in(self.options).idle_settings()]
        notes += _built_in(self.options).idle_in(self.system, self.algorithm.receivers)
        if self.trace and self.gets_best_combiner and self.algorithm.own is None:
            notes.append(
                "the convergence history (trace) shows the rate with a digital receiver, because "
                "the analog combiner is designed afterwards"
            )
        return [f"{self.algorithm.name}: {text}" for text in notes]

    def watts(self, power_model: PowerModel) -> float:
        """What the hardware of this design draws."""
        return power_model.watts_of(self.system)

    def estimate(self, H: Complex, *, seed: int = 0, first: int = 0) -> Complex | None:
        """What ``nmse_db`` makes of H ``(realization, [subcarrier,] rx, tx)``; None without it."""
        return self.knowledge.estimate(H, self.system, seed, first)

    def workspace(self, n_subcarriers: int = 1) -> Workspace:
        """Raises ValueError if even one channel would not fit in memory."""
        options, length = _built_in(self.options), self.trace_length
        traces = length * (2 + getattr(options, "n_starts", 0) // 2)
        needed = options.workspace(self.system, n_subcarriers).plus(traces, 4 * length)
        check_memory(
            16 * sum(needed),
            f"one design of {self.algorithm.name} for {self.system.n_rx} x {self.n_tx} antennas",
            "use fewer antennas, subcarriers or starts, or less oversampling",
        )
        return needed


def make_request(
    algorithm: str | Algorithm,
    n_rx: int,
    n_tx: int,
    keywords: dict[str, Any],
    options: dict[str, Any],
) -> Request:
    """``keywords`` holds those of ``design``, and ``options`` the algorithm's own."""
    algorithm = _algorithm(algorithm)
    n_rf, n_streams, n_rf_rx = map(keywords.get, ("n_rf", "n_streams", "n_rf_rx"))
    estimate, nmse_db = keywords.get("estimate"), keywords.get("nmse_db")
    wideband, trace, robust = (keywords.get(k, False) for k in ("wideband", "trace", "robust"))
    if flag("wideband", wideband):
        require(algorithm, "wideband")
    if flag("trace", trace):
        require(algorithm, "traced")
    knowledge = Knowledge(nmse_db, robust, estimate is Estimate or isinstance(estimate, Estimate))
    is_seeded = nmse_db is not None or _draws(algorithm, options)
    if is_seeded and "seed" not in algorithm.options:  # it seeds those draws alone
        whole("seed", options.pop("seed", 0), 0)
    if "wideband" in algorithm.options:
        options["wideband"] = wideband
    notes: list[str] = []
    if estimate is not None and nmse_db is not None and not robust:
        notes.append("you have given an estimate, so nmse_db has no effect unless robust is true")
    settings = check_settings(algorithm, n_rx, keywords, options, notes)
    hardware = delay_lines = None
    if algorithm.own is not None:
        delay_lines = algorithm.own.delay_lines(algorithm.options, options)
        hardware = algorithm.own.hardware(algorithm.options, options, settings.receiver, notes)
        notes += filter(None, [algorithm.own.snr_note])
    chosen = _options(algorithm, options, keywords)

    architecture = Architecture(getattr(_built_in(chosen), "architecture", algorithm.architecture))
    antennas, rx_chains = Antennas(n_tx, n_rx, settings.rx_per_user), 0
    if settings.receiver is Receiver.DIGITAL:
        chains, streams = chains_and_streams(architecture, antennas, n_rf, n_streams)
    else:
        sizes = antennas, n_rf, n_rf_rx, n_streams
        chains, rx_chains, streams = with_combiner(architecture, settings.receiver, *sizes)
    if algorithm.is_reference:
        settings, rx_chains = settings._replace(receiver=Receiver.DIGITAL), 0
    served = settings._asdict()
    del served["optimize_combiner"], served["goal"]
    system = System(
        architecture=architecture,
        hardware=hardware or _built_in(chosen).hardware,
        n_tx=n_tx,
        n_rf=chains,
        n_rx=n_rx,
        n_streams=streams,
        wideband=wideband,
        n_rf_rx=rx_chains,
        delay_lines=delay_lines or _built_in(chosen).delay_lines,
        **served,
    )
    check_network(system)
    _built_in(chosen).check_for(system, algorithm.name)
    if trace:
        whole("with trace, max_iterations", most_iterations(chosen), 0, 10**6)
        if (
            system.is_max_min
            or system.is_per_antenna
            or (settings.goal and algorithm.takes_functions)
        ):
            raise ValueError(
                "the convergence history (trace) is recorded only for the sum rate under the "
                "total power limit, and not for another objective, constraints or "
                "power_limit=per_antenna"
            )
    request = Request(
        algorithm,
        system,
        knowledge,
        chosen,
        trace,
        tuple(notes),
        settings.optimize_combiner,
        settings.goal,
    )
    if algorithm.sounds:
        _check_sounding(request, has_estimate=estimate is not None or nmse_db is not None)
    request.workspace()
    return request


def _draws(algorithm: Algorithm, options: Mapping[str, Any]) -> bool:
    if algorithm.own is None:
        return options.get("feedback_bits") is not None
    return algorithm.sounds or "rng" in algorithm.own.injected


def _check_sounding(request: Request, has_estimate: bool) -> None:
    name, options = request.algorithm.name, request.options
    Training.of(request.system, options.n_pilots)
    if options.pilot_snr_db is not None:
        number("pilot_snr_db", options.pilot_snr_db, -1000, 1000)
    if has_estimate:
        raise ValueError(f"{name} measures the channel itself, so leave out estimate and nmse_db")
    if request.optimize_combiner:
        raise ValueError(
            f"{name} never sees H, but an optimised combiner would: leave out optimize_combiner"
        )


def _built_in(options: Any) -> Options:
    """A user's options mean nothing to us, whatever they are called."""
    return options if isinstance(options, Options) else Options()


def _algorithm(algorithm: object) -> Algorithm:
    if isinstance(algorithm, Algorithm):
        return algorithm
    if callable(algorithm):
        raise ValueError("wrap your function first: custom_algorithm(function, ...)")
    if isinstance(algorithm, str) and algorithm.endswith("_bound"):
        raise ValueError(
            f"{algorithm} gives a rate but no precoder: call upper_bound instead of design"
        )
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        raise ValueError(f"unknown algorithm {algorithm!r}. {suggest(str(algorithm), ALGORITHMS)}")
    return ALGORITHMS[algorithm]


def _options(algorithm: Algorithm, given: dict[str, Any], keywords: Iterable[str]) -> Any:
    if unknown := given.keys() - algorithm.options.keys():
        name = min(unknown)
        if any(name in other.options for other in ALGORITHMS.values()):
            raise unsupported(algorithm, f"the option {name}", lambda other: name in other.options)
        if name == "estimator":
            raise ValueError("design takes no estimator: pass estimate=estimate_channel(H, ...)")
        known = [*algorithm.options, *keywords]
        raise ValueError(f"{algorithm.name} has no option {name!r}. {suggest(name, known)}")
    for name in algorithm.options:
        if name not in given and algorithm.needs(name):
            if name == "n_pilots" and algorithm.sounds:
                raise ValueError(f"{algorithm.name} needs n_pilots, the time slots that it may use")
            if name == "sound":
                raise ValueError(
                    "a function that takes sound never sees H: write def "
                    f"{algorithm.name}(sound, ...)"
                )
            raise ValueError(
                f"{algorithm.name} needs the option {name}. Set it, or give it a default. To get "
                "the numbers of RF chains and streams, call the parameters n_rf and n_streams."
            )
    return algorithm._options(**given)
