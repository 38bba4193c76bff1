"""The options of the ``_opt`` algorithms."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hbf_algorithms._memory import Sizes, Workspace
from hbf_algorithms.beamformers.hardware import Hardware
from hbf_algorithms.beamformers.options import MultiStart, is_random, per_channel
from hbf_algorithms.beamformers.problem import Architecture
from hbf_algorithms.kernels.lanes import WIDTH


@dataclass(frozen=True, kw_only=True)
class SearchOptions(MultiStart):
    tolerance: float = 1e-6  # quasi-Newton steps can gain little and then much again
    init: Any = per_channel(2, ("matched", "zf", "random"))

    def default_starts(self) -> int:
        return 46  # with the two named starts, whole rounds of the lanes

    def workspace(self, sizes: Sizes) -> Workspace:
        n_subcarriers, n_rx, n_tx, n_rf, n_streams, n_blocks = sizes
        variables = n_rf * n_tx // n_blocks + n_subcarriers * n_rx * n_streams
        start = 4 * variables + n_rx * (n_tx + n_rf * n_rx)
        return super().workspace(sizes).plus(self.n_starts * start, 24 * WIDTH * variables)

    def seed_for(self, round_: int) -> int:
        return int(np.random.SeedSequence([self.seed, round_ + 1]).generate_state(1)[0])

    @property
    def is_global(self) -> bool:
        """Without random starts, the user has asked for a climb from given points and no more."""
        return any(map(is_random, self.init))


@dataclass(frozen=True, kw_only=True)
class HybridSearchOptions(SearchOptions, Hardware):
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
