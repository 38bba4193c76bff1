"""The second step of a design: from the true channel to the problem that the transmitter sees."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, Real, abs2, by_user
from hbf_algorithms.base.checks import flag, number
from hbf_algorithms.channels._noisy import noisy_estimate
from hbf_algorithms.system.description import System
from hbf_algorithms.system.problem import Problem


@dataclass(frozen=True, eq=False)
class Estimate:
    """What ``estimate_channel`` returns.

    Attributes:
        estimate: The estimated channels, shaped like H. Like an MMSE estimate, it tends to zero
            where the pilots are weak.
        error_variance: ``(..., n_rx)``. The estimator's own prediction of its mean square error for
            an entry of each row.
        pilot_slots: ``(...)``. The time slots that the estimator has used, if that is known.
    """

    estimate: Complex
    error_variance: Real
    pilot_slots: Integers | None = None

    def __getitem__(self, index: Any) -> "Estimate":
        """That of ``H[index]``."""
        slots = None if self.pilot_slots is None else self.pilot_slots[index]
        return Estimate(self.estimate[index], self.error_variance[index], slots)


@dataclass(frozen=True)
class Knowledge:
    """How well the transmitter knows the channel, and whether it allows for that."""

    nmse_db: float | None = None
    robust: bool = False
    has_variance: bool = False  # an ``Estimate`` is given

    def __post_init__(self) -> None:
        if flag("robust", self.robust) and self.nmse_db is None and not self.has_variance:
            raise ValueError(
                "robust=True needs nmse_db, the size of the estimate's error, or the whole "
                "result of an estimator"
            )
        if self.has_variance and self.nmse_db is not None:
            raise ValueError("nmse_db and an estimator are two sources of imperfect CSI: keep one")
        if self.nmse_db is not None:
            number("nmse_db", self.nmse_db, -300, 60)

    def estimate(self, H: Complex, system: System, seed: int, first: int) -> Complex | None:
        """For the realisations from number ``first`` on; None if the channel is known."""
        if self.nmse_db is None:
            return None
        return noisy_estimate(
            H, self.nmse_db, seed=seed, first=first, rx_per_user=system.rx_per_user
        )

    def known(self, true: Problem, estimate: Complex | None, variance: Real | None) -> Problem:
        """The channel is an estimator's result, or estimate / (1 + nmse), plus an unknown rest.

        A precoder of power 1 sends that rest's variance to each receiver, and a robust design
        counts it as further noise.
        """
        if estimate is None:
            return true
        known = replace(true, channels=estimate)
        if self.robust and variance is not None:
            rest = variance[:, None, :, None] * true.amplitude[:, None, None, None] ** 2
            return replace(known, channels=estimate / np.sqrt(1 + rest))
        if self.nmse_db is None or not self.robust:
            return known
        nmse, system = 10 ** (self.nmse_db / 10), true.system
        power = abs2(by_user(known.H, system.n_users)).mean(axis=(1, 3, 4))
        rest = power.repeat(system.user_rows, axis=1)[:, None, :, None] * nmse / (1 + nmse) ** 2
        return replace(known, channels=estimate / ((1 + nmse) * np.sqrt(1 + rest)))
