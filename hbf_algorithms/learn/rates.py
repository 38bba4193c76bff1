"""The rates of ``scoring/rates.py`` on tensors. G = H F / sqrt(N0) is what the users receive."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from hbf_algorithms.learn.tensors import abs2, as_tensor, safe_sqrt
from hbf_algorithms.scoring.rates import users_of


def rate(
    H: Tensor,
    precoder: Tensor,
    snr_db: Tensor | float,
    *,
    multi_user: bool = False,
    rx_per_user: int | None = None,
    combiner: Tensor | None = None,
    wideband: bool = False,
) -> Tensor:
    """The spectral efficiency with linear MMSE receivers, in bit/s/Hz, with its gradient.

    It is computed on the precoder's device and in its precision.

    Args:
        H: ``(..., [subcarrier,] n_rx, n_tx)``.
        precoder: F = F_RF F_BB, ``(..., [subcarrier,] n_tx, n_streams)``. It is used as it is, so
            ``normalize`` it first.
        snr_db: The total transmit power over the noise power in dB: one number, or ``(...)``.
        multi_user: Whether row k of H is a single-antenna user, who receives stream k.
        rx_per_user: The number of antennas of each of several users.
        combiner: W_RF of a hybrid receiver, ``(..., n_rx, n_rf_rx)``. For several users, their
            matrices lie on the diagonal of one. An MMSE equaliser follows it.
        wideband: Whether H and the precoder have a subcarrier axis. The rate is then the mean over
            the subcarriers.

    Returns:
        The sum over all streams, ``(...)``.
    """
    G = _received(H, precoder, snr_db, multi_user, rx_per_user, combiner, wideband)
    return _in_bits(_mmse_rates(G), wideband).sum(-1)


def user_rates(
    H: Tensor,
    precoder: Tensor,
    snr_db: Tensor | float,
    *,
    multi_user: bool = False,
    rx_per_user: int | None = None,
    combiner: Tensor | None = None,
    wideband: bool = False,
) -> Tensor:
    """Each user's part of ``rate``, ``(..., n_users)``. The arguments are those of ``rate``."""
    G = _received(H, precoder, snr_db, multi_user, rx_per_user, combiner, wideband)
    return _in_bits(_mmse_rates(G), wideband)


def log_det_rate(
    H: Tensor,
    precoder: Tensor,
    snr_db: Tensor | float,
    *,
    multi_user: bool = False,
    rx_per_user: int | None = None,
    combiner: Tensor | None = None,
    wideband: bool = False,
) -> Tensor:
    """The spectral efficiency by the log-det formula, for users that decode their streams jointly.

    The arguments and the shape of the result are those of ``rate``.
    """
    G = _received(H, precoder, snr_db, multi_user, rx_per_user, combiner, wideband)
    own = _qr_with_noise(G)[1].diagonal(dim1=-2, dim2=-1)[..., -G.shape[-1] // G.shape[-3] :]
    return _in_bits(abs2(own).log().sum(-1), wideband).sum(-1)


def _received(
    H: Tensor,
    precoder: Tensor,
    snr_db: Tensor | float,
    multi_user: bool,
    rx_per_user: int | None,
    combiner: Tensor | None,
    wideband: bool,
) -> Tensor:
    """(..., [subcarrier,] user, row, stream), in white noise. A user's own streams come last."""
    precoder, n_axes = as_tensor(precoder), 3 if wideband else 2
    precoder = precoder.to(torch.promote_types(precoder.dtype, torch.complex64))
    H = as_tensor(H).to(precoder)
    # A precoder for all channels needs no batch axes, but one that lacks only some is a mistake.
    lacks_an_axis = 2 < precoder.ndim < H.ndim
    if min(H.ndim, precoder.ndim) < n_axes or lacks_an_axis or H.shape[-1] != precoder.shape[-2]:
        band = "subcarrier, " if wideband else ""
        raise ValueError(
            f"H must be (..., {band}n_rx, n_tx) and the precoder (..., {band}n_tx, n_streams), "
            f"got {tuple(H.shape)} and {tuple(precoder.shape)}"
        )
    level = torch.as_tensor(snr_db, dtype=precoder.real.dtype, device=precoder.device)
    G = H @ precoder
    batch = G.shape[:-n_axes]
    fits = all(n in (1, m) for n, m in zip(level.shape[::-1], batch[::-1], strict=False))
    if level.ndim > len(batch) or not fits:
        raise ValueError(
            f"snr_db must be one number, or have the batch's shape {tuple(batch)}; got "
            f"{tuple(level.shape)}. If H has a subcarrier axis, set wideband=True"
        )
    G = G * 10 ** (level.reshape(*level.shape, *[1] * n_axes) / 20)
    n_users = users_of(G.shape[-2], G.shape[-1], multi_user, rx_per_user)
    G = G.unflatten(-2, (n_users, -1))
    if combiner is not None:
        basis = _basis(as_tensor(combiner).to(precoder), H.shape[-2], n_users)
        G = (basis.unsqueeze(-4) if wideband else basis).mH @ G
    streams = torch.arange(G.shape[-1], device=G.device)
    ends = torch.arange(1, n_users + 1, device=G.device) * (len(streams) // n_users)
    return G.gather(-1, ((ends[:, None, None] + streams) % len(streams)).expand(G.shape))


def _basis(W: Tensor, n_rx: int, n_users: int) -> Tensor:
    """Orthonormal columns with the span of each user's block, (..., user, row, chain).

    They are W (W^H W + eps I)^(-1/2), which stays differentiable where W lacks rank.
    """
    if W.ndim < 2 or W.shape[-2] != n_rx or W.shape[-1] % n_users:
        raise ValueError(
            f"the combiner must be (..., {n_rx}, the RF chains of all {n_users} receivers), got "
            f"{tuple(W.shape)}"
        )
    split = W.unflatten(-1, (n_users, -1)).unflatten(-3, (n_users, -1))
    blocks = split.diagonal(dim1=-4, dim2=-2).movedim(-1, -3)
    scale = safe_sqrt(abs2(blocks).sum(-2, keepdim=True) * torch.finfo(W.dtype).eps)
    return _qr_with_noise(blocks / scale)[0][..., : blocks.shape[-2], :]


def _qr_with_noise(G: Tensor) -> tuple[Tensor, Tensor]:
    """Of G on top of I, so that R^H R = I + G^H G. Forming that sum would lose half the digits."""
    size = G.shape[-1]
    noise = torch.eye(size, dtype=G.dtype, device=G.device).expand(*G.shape[:-2], size, size)
    Q, R = torch.linalg.qr(torch.cat([G, noise], dim=-2))
    return Q, R


def _mmse_rates(G: Tensor) -> Tensor:
    """(..., user), in nats: minus the logarithms of its own streams' mean square errors."""
    each = G.shape[-1] // G.shape[-3]
    if G.shape[-2] == each == 1:  # log(1 + SINR), which is several times faster
        powers = abs2(G[..., 0, :])
        return torch.log1p(powers[..., -1] / (1 + powers[..., :-1].sum(-1)))
    # The errors are the diagonal of (I + G^H G)^-1 = R^-1 R^-H, and Q ends in the rows of R^-1.
    return -abs2(_qr_with_noise(G)[0][..., -each:, :]).sum(-1).log().sum(-1)


def _in_bits(nats: Tensor, wideband: bool) -> Tensor:
    return (nats.mean(-2) if wideband else nats) / math.log(2)
