"""``upper_bound``."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.base.checks import one_of
from hbf_algorithms.base.threads import in_batches
from hbf_algorithms.beamformers.checking.request import make_request
from hbf_algorithms.bounds import one_user, several_users
from hbf_algorithms.bounds.catalogue import BOUNDS
from hbf_algorithms.bounds.facts import water_filled
from hbf_algorithms.kernels.bounds.box_proofs import Wiring
from hbf_algorithms.system.description import Architecture, System
from hbf_algorithms.system.inputs import ChannelArray, amplitudes

_BATCH = 256
_COST = 100  # of a bound, over that of a closed form
_FAINT = 1e-7  # a gain below which the digital capacity has to do
_MARGIN = 1e-9  # for rounding, beside a part that grows with the channel's amplitude


def upper_bound(
    H: ArrayLike,
    problem: str,
    snr_db: ArrayLike,
    *,
    n_rf: int | None = None,
    analog: str = "amplitude_phase",
    effort: float = 1.0,
    wideband: bool = False,
    rx_per_user: int | None = None,
    user_weights: ArrayLike | None = None,
) -> Real:
    """For each channel, a spectral efficiency that no linear precoder of an architecture exceeds.

    The bound holds for any number of streams, any receiver, imperfect CSI, quantised weights and a
    per-antenna power limit. For one user it also bounds ``log_det_rate``.

    Args:
        H: ``(..., n_rx, n_tx)``. For several users, row k is user k.
        problem: ``"su_full"``, ``"su_subarray"``, ``"mu_full"``, ``"mu_subarray"`` or
            ``"mu_digital"``. Here ``full`` is partially connected with a full F_BB, and
            ``subarray`` with a diagonal one. For an analog array, use ``"su_full"`` with one RF
            chain.
        snr_db, n_rf: As in ``design``.
        analog: ``"phase"`` gives a tighter bound, which holds only for unit-modulus weights.
        effort: Scales the computation. More effort can tighten the bound, which is valid even at 0.
        wideband, rx_per_user, user_weights: No proof covers these, so they are refused.
    """
    one_of("problem", problem, [name.removesuffix("_bound") for name in BOUNDS])
    if wideband or rx_per_user not in (None, 1) or user_weights is not None:
        raise ValueError(
            "no proof covers wideband channels, users with several antennas or user_weights. The "
            "rate of su_digital_svd, with all rows as one user, bounds any unweighted sum rate."
        )
    if problem == "mu_digital" and analog != "amplitude_phase":
        raise ValueError("mu_digital does not support the option analog: it has no analog stage")
    channels, entry = ChannelArray("H", H, False), BOUNDS[f"{problem}_bound"]
    count, _, n_rx, n_tx = channels.shape
    hardware: dict[str, Any] = {"analog": analog} if analog != "amplitude_phase" else {}
    system = make_request(entry, n_rx, n_tx, {"n_rf": n_rf}, {"effort": effort} | hardware).system
    amplitude, bounds = amplitudes(snr_db, channels.lead), np.empty(count)

    def bound(part: slice) -> None:
        batch = channels.batch(part, amplitude[part])[0][:, 0] * amplitude[part, None, None]
        bounds[part] = _nats(batch, system, float(effort)) / math.log(2)

    in_batches(bound, count, _BATCH, _COST * n_rx * n_tx)
    return bounds.reshape(channels.lead)[()]


def _nats(H: Complex, system: System, effort: float) -> Real:
    gains = np.linalg.svdvals(H) ** 2
    bounds = water_filled(gains[:, : system.n_rf])
    if (strong := gains[:, 0] > _FAINT).any():
        phase_only, is_full = (
            system.hardware.analog == "phase",
            system.architecture is Architecture.FULL,
        )
        if system.one_user:
            solve = one_user.su_full if is_full else one_user.su_subarray
            found = solve(H[strong], system.n_rf, phase_only, effort)
        else:
            wiring = Wiring(is_full, phase_only)
            found = several_users.sum_rate(
                H[strong], system.n_blocks, wiring, effort, bounds[strong]
            )
        bounds[strong] = np.fmin(found, bounds[strong])
    return np.asarray(bounds * (1 + _MARGIN) + 1e-14 * (np.sqrt(gains[:, 0]) + (bounds > 0)))
