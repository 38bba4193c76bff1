"""What ``design`` returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.base.arrays import Complex, Integers, Real


@dataclass(frozen=True, eq=False)
class Result:
    """Read-only arrays that lead with the leading axes of H, written ``...`` here.

    In a wideband design ``precoder``, ``digital`` and ``combiner`` have a subcarrier axis before
    their last two, the precoders' mean power is 1, and rates are means over the subcarriers.

    Attributes:
        precoder: V, ``(..., n_tx, n_streams)``, of total power 1.
        analog: ``(..., n_tx, n_rf)`` with unit-norm columns; the identity for a digital design.
        digital: ``(..., n_rf, n_streams)``; ``analog @ digital`` is the precoder.
        combiner: The MMSE receivers M, ``(..., n_rx, n_streams)``, for the estimate ``M^H y``.
            Diagonal for several users. It is the whole receiver, with any analog stage.
        stream_rates: ``(..., n_streams)``, bit/s/Hz behind those receivers.
        rate: ``(...)``, their sum.
        log_det_rate: ``(...)``, bit/s/Hz if one user decodes all streams jointly; None for
            several users.
        iterations: ``(...)``, of the start that won; 0 for a closed form.
        status: ``(...)``, values of ``Status``.
        trace: ``(..., max_iterations + 1)``, the rate at the start and after each iteration,
            repeating the last value once the run has ended. None unless asked for. In a design for
            an estimate, it is the rate that the algorithm believes in.
        energy_efficiency: ``(...)``, bit/s/Hz per watt. None without a ``power_model``.
        rx_analog: ``(..., n_rx, n_rf_rx)`` with unit-norm columns, which span the combiner's. None
            for a digital receiver.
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
