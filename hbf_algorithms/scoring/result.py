"""What ``design`` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real
from hbf_algorithms.system.problem import Status


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What ``design`` returns. The arrays are read-only, and ``...`` stands for H's leading axes.

    With OFDM, ``precoder``, ``digital`` and ``combiner`` have a subcarrier axis before their last
    two axes. Power and rates are then means over the subcarriers.

    Attributes:
        rate: ``(...)``. The spectral efficiency in bit/s/Hz with linear MMSE receivers, summed over
            all streams.
        log_det_rate: ``(...)``. The spectral efficiency by the log-det formula, for users that
            decode their streams jointly. It is None for single-antenna users.
        user_rates: ``(..., n_users)``. Each user's part of ``rate``.
        stream_rates: ``(..., n_streams)``. Each stream's part of ``rate``.
        precoder: F = F_RF F_BB, ``(..., n_tx, n_streams)``. Its power is 1, or at most 1 under a
            per-antenna limit.
        analog: F_RF, ``(..., n_tx, n_rf)``, scaled to columns of unit norm. It is the identity for
            a fully digital precoder.
        delays_ns: ``(..., n_tx, n_rf)``. The true time delay that each analog weight sees. At the
            frequency f in GHz, F_RF is ``analog * exp(-2j * pi * f * delays_ns)``. It is None
            without delay lines.
        digital: F_BB, ``(..., n_rf, n_streams)``.
        combiner: W = W_RF W_BB, ``(..., n_rx, n_streams)``, so that W^H y is the MMSE estimate of
            the symbols. It is block diagonal for several users.
        rx_analog: W_RF, ``(..., n_rx, n_rf_rx)``, scaled to columns of unit norm. For several
            users, their matrices lie on the diagonal of one. It is None for a digital receiver.
        got_best_combiner: ``(...)``. True where W_RF was optimised for the finished precoder, and
            false where the algorithm designed it. It is None for a digital receiver.
        iterations: ``(...)``. The iterations from the best starting point; 0 for a closed form.
        status: ``(...)``. How each design ended, as values of ``Status``.
        trace: ``(..., max_iterations + 1)``. The rate at the start and after each iteration, with
            the last value repeated to the end. It is None unless you ask for it. With imperfect CSI
            it is the rate on the estimate. With ``user_weights`` it is the weighted sum, for
            weights that are scaled to a mean of 1.
        energy_efficiency: ``(...)``. In bit/s/Hz per watt. It is None without a ``power_model``.
        pilot_slots: ``(...)``. The time slots in which the channel was measured, by an estimator or
            by your own algorithm; otherwise 0.
        objective_value: ``(...)``. The value of your own ``objective`` on the true channel. With
            ``constraints`` alone it is the weighted sum rate, for weights that are scaled to a mean
            of 1. Without either it is None.
        feasible: ``(...)``. Whether all your ``constraints`` hold on the true channel. It is None
            where ``objective_value`` is.
    """

    precoder: Complex
    analog: Complex
    digital: Complex
    combiner: Complex
    stream_rates: Real
    rate: Real
    log_det_rate: Real | None
    iterations: Integers
    status: NDArray[np.int8]
    trace: Real | None
    energy_efficiency: Real | None
    rx_analog: Complex | None = None
    user_rates: Real = field(default_factory=lambda: np.empty(0))
    got_best_combiner: Flags | None = None
    delays_ns: Real | None = None
    pilot_slots: Integers | None = None
    objective_value: Real | None = None
    feasible: Flags | None = None

    def __getitem__(self, index: Any) -> "Result":
        """That of ``H[index]``."""
        parts: dict[str, Any] = {k: v if v is None else v[index] for k, v in vars(self).items()}
        return Result(**parts)

    def __repr__(self) -> str:
        statuses, counts = np.unique(self.status, return_counts=True)
        ended = [f"{n} {Status(s).name.lower()}" for s, n in zip(statuses, counts, strict=True)]
        rate = f"mean rate {np.mean(self.rate):.4g} bit/s/Hz" if ended else "no channels"
        shapes = [f"{k} {v.shape}" for k, v in vars(self).items() if v is not None]
        return f"Result({', '.join([rate, *ended])};\n  {', '.join(shapes)})"
