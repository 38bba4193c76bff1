"""The options of the ``_opt`` algorithms."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from hbf_algorithms.base.checks import flag
from hbf_algorithms.base.memory import Workspace
from hbf_algorithms.beamformers.options import Delayed, MultiStart, is_random, per_channel
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.kernels.runtime.lanes import WIDTH
from hbf_algorithms.system.description import Architecture, System
from hbf_algorithms.system.hardware import Hardware


@dataclass(frozen=True, kw_only=True)
class SearchOptions(MultiStart):
    """The options of every ``_opt`` algorithm.

    Attributes:
        tolerance: Stop when three iterations in a row each gain less than this, in bit/s/Hz. Below
            a rate of 1 bit/s/Hz, it is taken relative to the rate. With 0, all ``max_iterations``
            are run.
        starts: The number of starting points that "random" stands for. By default it is 46, or 16
            with unit-modulus weights, or 5 if those are also fully connected. With 2,048 or more
            such phase shifters, the fully digital design is the only start unless you set this or
            ``init``.
    """

    tolerance: float = 1e-6  # quasi-Newton steps can gain little and then much again
    init: Any = per_channel(2, ("matched", "zf", "random"), band=True)

    def default_starts(self) -> int:
        return tuning.RANDOM_STARTS

    def workspace(self, system: System, n_subcarriers: int) -> Workspace:
        n_rx, n_tx, n_rf = system.n_rx, system.n_tx, system.n_rf
        variables = n_rf * n_tx // system.n_blocks + n_subcarriers * n_rx * system.n_streams
        variables += n_rx * system.n_rf_rx
        start = 4 * variables + n_rx * (n_tx + n_rf * n_rx)
        return (
            super()
            .workspace(system, n_subcarriers)
            .plus(self.n_starts * start, 24 * WIDTH * variables)
        )

    def seed_for(self, round_: int) -> int:
        return int(np.random.SeedSequence([self.seed, round_ + 1]).generate_state(1)[0])

    @property
    def is_multistart(self) -> bool:
        """Without random starts, the user has asked for an ascent from given points and no more."""
        return any(map(is_random, self.init))

    @property
    def has_default_starts(self) -> bool:
        are_names = all(isinstance(each, str) for each in self.init)
        return self.starts is None and are_names and self.init == SearchOptions.init

    @property
    def refines(self) -> bool:
        return True

    def for_system(self, system: System) -> Self:
        """With the default tolerance filled in, for this system or a related one."""
        return self


@dataclass(frozen=True, kw_only=True)
class HybridSearchOptions(SearchOptions):
    """The options of the optimiser for a hybrid transmitter, with those of ``Hardware``.

    Attributes:
        refine: Optimise over the quantised values. With false, the continuous solution is only
            rounded, and its digital matrix is computed again. Under max-min or a per-antenna limit,
            any amplitudes or phases that have no steps are optimised again too.
    """

    analog: str = Hardware.analog
    phase_bits: int | None = None
    attenuator_step_db: float | None = None
    attenuator_range_db: float | None = None
    refine: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        flag("refine", self.refine)
        object.__setattr__(self, "phase_bits", self.hardware.phase_bits)  # checked, and whole

    @property
    def hardware(self) -> Hardware:
        return Hardware(**{field.name: getattr(self, field.name) for field in fields(Hardware)})

    @property
    def refines(self) -> bool:
        return self.refine or not self.hardware.simplest().is_discrete

    def idle_settings(self) -> list[str]:
        is_idle = not (self.refine or self.hardware.is_discrete)
        own = ["refine=false has no effect without phase_bits or attenuators"] if is_idle else []
        return own + super().idle_settings()

    def default_starts(self) -> int:
        return tuning.PHASE_ONLY_STARTS if self.analog == "phase" else tuning.RANDOM_STARTS


@dataclass(frozen=True, kw_only=True)
class FixedWiringSearchOptions(HybridSearchOptions, Delayed):
    def workspace(self, system: System, n_subcarriers: int) -> Workspace:
        count = system.delay_lines.count if system.delay_lines else 0
        aiming = n_subcarriers * system.n_rx * (3 * count + 3 * system.n_rx + system.n_rf)
        starts = max(self.n_starts, tuning.SMALL_ARRAY_PERTURBATIONS) if count else 0
        return super().workspace(system, n_subcarriers).plus(starts * aiming)


@dataclass(frozen=True, kw_only=True)
class ConnectedSearchOptions(FixedWiringSearchOptions):
    """The options of the optimiser for a fully connected transmitter.

    Attributes:
        tolerance: As for the partially connected optimiser, but 3e-5 by default. It is 5e-4 where
            quantisation wipes out any further gain: with up to 4 phase bits, unit modulus, at least
            32 antennas, one RF chain for each stream, digital receivers and the total power limit.
            With 2,048 or more phase shifters it is 3e-5 for each stream.
    """

    tolerance: Any = None  # its default depends on the system

    def _check_tolerance(self) -> None:
        if self.tolerance is not None:
            super()._check_tolerance()

    def for_system(self, system: System) -> Self:
        if self.tolerance is not None:
            return self
        if system.architecture is not Architecture.CONNECTED:
            return replace(self, tolerance=SearchOptions.tolerance)
        if tuning.is_large_connected(system):
            return replace(self, tolerance=tuning.CONNECTED_TOLERANCE * system.n_streams)
        is_rounded_later = self.refine and not system.hardware.is_discrete
        if is_rounded_later and tuning.rounding_dominates(system, self.hardware):
            return replace(self, tolerance=tuning.BEFORE_ROUNDING_TOLERANCE)
        return replace(self, tolerance=tuning.CONNECTED_TOLERANCE)

    def default_starts(self) -> int:
        return tuning.CONNECTED_STARTS if self.analog == "phase" else tuning.RANDOM_STARTS
