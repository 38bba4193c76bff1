"""The options of the ``_opt`` algorithms."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hbf_algorithms.base.checks import flag
from hbf_algorithms.base.memory import Workspace
from hbf_algorithms.beamformers.options import MultiStart, is_random, per_channel
from hbf_algorithms.kernels.runtime.lanes import WIDTH
from hbf_algorithms.system.description import Architecture, System
from hbf_algorithms.system.hardware import Hardware


@dataclass(frozen=True, kw_only=True)
class SearchOptions(MultiStart):
    tolerance: float = 1e-6  # quasi-Newton steps can gain little and then much again
    init: Any = per_channel(2, ("matched", "zf", "random"), band=True)

    def default_starts(self) -> int:
        return 46  # with the two named starts, whole rounds of the lanes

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
    def is_global(self) -> bool:
        """Without random starts, the user has asked for a climb from given points and no more."""
        return any(map(is_random, self.init))


@dataclass(frozen=True, kw_only=True)
class HybridSearchOptions(SearchOptions):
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

    def idle_settings(self) -> list[str]:
        is_idle = not (self.refine or self.hardware.is_discrete)
        return ["refine=false has no effect without phase_bits or attenuators"] * is_idle

    def default_starts(self) -> int:
        return 16 if self.analog == "phase" else super().default_starts()  # each costs more


@dataclass(frozen=True, kw_only=True)
class ConnectedSearchOptions(HybridSearchOptions):
    tolerance: float = 3e-5

    def default_starts(self) -> int:
        # With free amplitudes this is the digital search; else there are few local optima.
        return 5 if self.analog == "phase" else super().default_starts()


def options_for(
    architecture: Architecture, hardware: Hardware, given: SearchOptions
) -> HybridSearchOptions:
    """What the same call would have for other hardware: a default gives way to the default."""
    chosen = {field.name: getattr(given, field.name) for field in fields(MultiStart)}
    if given.tolerance == type(given).tolerance:
        del chosen["tolerance"]
    is_connected = architecture is Architecture.CONNECTED
    kind = ConnectedSearchOptions if is_connected else HybridSearchOptions
    return kind(**chosen, **vars(hardware))
