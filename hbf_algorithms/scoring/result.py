"""What ``design`` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real
from hbf_algorithms.system.problem import Status


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Read-only arrays that lead with the leading axes of H, written ``...`` here.

    In a wideband design ``precoder``, ``digital`` and ``combiner`` have a subcarrier axis before
    their last two, the precoders' mean power is 1, and rates are means over the subcarriers.

    Attributes:
        precoder: V, ``(..., n_tx, n_streams)``, of total power 1; at most 1 under a limit for each
            antenna.
        analog: ``(..., n_tx, n_rf)`` with unit-norm columns; the identity for a digital design.
        digital: ``(..., n_rf, n_streams)``; ``analog @ digital`` is the precoder.
        combiner: The MMSE receivers M, ``(..., n_rx, n_streams)``, for the estimate ``M^H y``.
            Block diagonal for several users. It is the whole receiver, with any analog stage.
        stream_rates: ``(..., n_streams)``, bit/s/Hz behind those receivers.
        rate: ``(...)``, their sum.
        log_det_rate: ``(...)``, bit/s/Hz if each user decodes its own streams jointly; None
            for users with one antenna.
        iterations: ``(...)``, of the start that won; 0 for a closed form.
        status: ``(...)``, values of ``Status``.
        trace: ``(..., max_iterations + 1)``, the rate at the start and after each iteration,
            repeating the last value once the run has ended. None unless asked for. In a design for
            an estimate, it is the rate that the algorithm believes in. With ``user_weights`` it is
            weighted by them, over their mean.
        energy_efficiency: ``(...)``, bit/s/Hz per watt. None without a ``power_model``.
        rx_analog: ``(..., n_rx, n_rf_rx)`` with unit-norm columns, which span the combiner's; for
            several users, theirs as one block-diagonal matrix. None for a digital receiver.
        user_rates: ``(..., n_users)``, each user's part of ``rate``.
        got_best_combiner: ``(...)``, true where the search found ``rx_analog`` for the finished
            precoder, and false where the algorithm made it. None for a digital receiver.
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
