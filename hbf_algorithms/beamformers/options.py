"""Options that several families share. An algorithm accepts the fields of its options class."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.base.checks import number, one_of, whole
from hbf_algorithms.base.memory import Workspace
from hbf_algorithms.beamformers.reduced import reduced_rank
from hbf_algorithms.kernels.runtime.lanes import WIDTH
from hbf_algorithms.system.delays import DelayLines, DelaySettings
from hbf_algorithms.system.description import Receiver, System
from hbf_algorithms.system.hardware import Hardware

START_NAMES = ("matched", "zf", "random")


def is_random(start: object) -> bool:
    return isinstance(start, str) and start == "random"


def per_channel(axes: int, default: Any = None, *, band: bool = False, rx: bool = False) -> Any:
    """Declare an option that may hold arrays with this many axes of their own for each channel.

    With ``band``, for each subcarrier. With ``rx``, it is also one of the ``receiving`` options.
    """
    return field(default=default, metadata={"axes": axes, "band": band, "rx": rx})


def receiving() -> Any:
    """Declare an option that only matters where the algorithm designs the combiner."""
    return field(default=None, metadata={"rx": True})


@dataclass(frozen=True, kw_only=True)
class Options:
    """Those of an algorithm that has none, and the base of all others."""

    def __post_init__(self) -> None:
        """Subclasses check their own fields, after those of their bases."""

    @property
    def hardware(self) -> Hardware:
        """That which the design needs."""
        return Hardware(analog=getattr(self, "analog", Hardware.analog))

    @property
    def delay_lines(self) -> DelayLines | None:
        return None

    def check_for(self, system: System, name: str) -> None:
        """Raise a ValueError for sizes that the algorithm of this name cannot serve."""

    def idle_settings(self) -> list[str]:
        """A warning for each setting that was changed but has no effect."""
        return []

    def idle_in(self, system: System, own: tuple[Receiver, ...]) -> list[str]:
        """The same for the options of the receiver's side, given the wirings that it designs."""
        return [
            f"{each.name} has no effect with receiver={system.receiver}"
            for each in fields(self)
            if each.metadata.get("rx") and getattr(self, each.name) is not None
            if system.receiver not in own
        ]

    def workspace(self, system: System, n_subcarriers: int) -> Workspace:
        """Subclasses add their own share."""
        n_rx, n_tx = system.n_rx, system.n_tx
        each = n_subcarriers * (n_tx * (3 * n_rx + system.n_streams) + system.n_blocks * n_rx**2)
        each += n_tx * system.n_rf
        return Workspace(each, WIDTH * n_rx * (n_rx + reduced_rank(system, n_subcarriers)))

    def _make_whole(self, name: str, least: int = 1, most: float = math.inf) -> None:
        object.__setattr__(self, name, whole(name, getattr(self, name), least, most))


@dataclass(frozen=True, kw_only=True)
class PhaseOnly(Options):
    @property
    def hardware(self) -> Hardware:
        return Hardware(analog="phase")


@dataclass(frozen=True, kw_only=True)
class PhaseShifters(PhaseOnly):
    """For a published method that meets a finite resolution by rounding its phases.

    Attributes:
        phase_bits: The resolution of the phase shifters at both ends; by default they are
            continuous. The phases are rounded, and the digital matrices are computed for the
            rounded ones.
    """

    phase_bits: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "phase_bits", self.hardware.phase_bits)  # checked, and whole

    @property
    def hardware(self) -> Hardware:
        return Hardware(analog="phase", phase_bits=self.phase_bits)

    def rounded(self, weights: Complex) -> Complex:
        """With the nearest phases that can be set. The moduli stay, and so do the zeros."""
        if self.phase_bits is None:
            return weights
        return np.asarray(np.abs(weights) * self.hardware.nearest(weights))


@dataclass(frozen=True, kw_only=True)
class Delayed(DelaySettings, Options):
    """For an algorithm that can use delay lines."""

    def idle_settings(self) -> list[str]:
        return super().idle_settings() + self.idle_delay_settings()

    def workspace(self, system: System, n_subcarriers: int) -> Workspace:
        matrices = 4 * n_subcarriers * system.n_tx * system.n_rf if system.delay_lines else 0
        return super().workspace(system, n_subcarriers).plus(matrices)


@dataclass(frozen=True, kw_only=True)
class Iterative(Options):
    """The options of an iterative algorithm.

    Attributes:
        max_iterations: The largest number of iterations from each starting point.
        tolerance: Stop when an iteration gains less than this, in bit/s/Hz. With 0, all
            ``max_iterations`` are run.
    """

    max_iterations: int = 500
    tolerance: float = 1e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        self._make_whole("max_iterations", 0, 10**18)
        self._check_tolerance()

    def _check_tolerance(self) -> None:
        number("tolerance", self.tolerance, 0)


@dataclass(frozen=True, kw_only=True)
class MultiStart(Iterative):
    """The options of an algorithm that runs from several starting points, and keeps the best.

    Attributes:
        init: The starting points: one or a list of "matched" (maximum ratio), "zf", "random" and
            precoders of your own. A precoder is first projected onto the architecture.
        starts: The number of starting points that "random" stands for; 1 by default.
        seed: The seed of the random starting points, which are the same for every channel. In a
            sweep, write it as ``options.seed``.
    """

    init: Any = per_channel(2, ("matched", "zf"), band=True)
    starts: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._make_whole("seed", 0)
        several = isinstance(self.init, list | tuple)
        object.__setattr__(self, "init", tuple(self.init) if several else (self.init,))
        if not self.init:
            raise ValueError(f"init is empty; give a precoder or any of {', '.join(START_NAMES)}")
        for start in self.init:
            if not isinstance(start, np.ndarray):
                one_of("init", start, START_NAMES)
        if self.starts is not None:
            self._make_whole("starts", 1, 10**6)
            if not any(map(is_random, self.init)):
                raise ValueError("starts counts the random starts, so init must include 'random'")

    def default_starts(self) -> int:
        return 1

    @property
    def random_starts(self) -> int:
        return self.default_starts() if self.starts is None else int(self.starts)

    @property
    def n_starts(self) -> int:
        return sum(self.random_starts if is_random(start) else 1 for start in self.init)


def most_iterations(options: Any) -> int:
    """The iteration limit, or the default one if a user's function has no such option."""
    return getattr(options, "max_iterations", Iterative.max_iterations)
