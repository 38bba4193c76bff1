"""From a model's free outputs to matrices that the hardware can form."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from hbf_algorithms.base.checks import number, one_of, whole
from hbf_algorithms.learn.tensors import abs2, phasor, safe_sqrt
from hbf_algorithms.system.delays import DelayLines
from hbf_algorithms.system.description import Architecture, PowerLimit, wiring_named
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.sizes import uneven


def analog(
    parameters: Tensor,
    architecture: str = "fully_connected",
    *,
    analog: str = "phase",
    phase_bits: int | None = None,
    attenuator_step_db: float | None = None,
    attenuator_range_db: float | None = None,
    n_users: int = 1,
) -> Tensor:
    """An analog matrix F_RF or W_RF that meets the RF constraints, for any parameters.

    Quantisation, switches and the choice of a dynamic wiring have a straight-through gradient: that
    of the smooth function which they replace.

    Args:
        parameters: ``(..., n_antennas, n_rf)``. Complex numbers are the wanted weights, and real
            numbers are their phases in radians. A switch is on where the real part is positive.
        architecture: "fully_connected", "partially_connected" or "dynamic". A dynamic array needs
            complex parameters, and wires each antenna to the RF chain with the largest modulus.
        analog, phase_bits, attenuator_step_db, attenuator_range_db: The RF constraints, as in
            ``Hardware``, but with unit modulus by default.
        n_users: For W_RF of several users, their number. Each gets its own block of the diagonal.

    Returns:
        A complex tensor of the parameters' shape, which is zero where nothing is wired.
    """
    hardware = Hardware(
        analog=analog,
        phase_bits=phase_bits,
        attenuator_step_db=attenuator_step_db,
        attenuator_range_db=attenuator_range_db,
    )
    wiring = _wiring(parameters, architecture, whole("n_users", n_users))
    if hardware.has_switches:
        is_on = (parameters.real > 0).to(wiring)
        return wiring * _straight_through(is_on, parameters.real.sigmoid()) + 0j
    if not parameters.is_complex() and analog != "phase":
        raise ValueError("real parameters are phases; for amplitudes too, pass complex ones")
    if hardware == Hardware():
        return wiring * parameters
    angles = parameters.angle() if parameters.is_complex() else parameters
    if phase_bits is not None:
        angles = _rounded(angles, 2 * math.pi / 2**phase_bits)
    return wiring * _amplitudes(parameters.abs() * (wiring != 0), hardware) * phasor(angles)


def _straight_through(exact: Tensor, smooth: Tensor) -> Tensor:
    """The value of the first, with the gradient of the second."""
    return exact.detach() + (smooth - smooth.detach())


def _rounded(values: Tensor, step: float) -> Tensor:
    return _straight_through((values / step).round() * step, values)


def _amplitudes(moduli: Tensor, hardware: Hardware) -> Tensor | float:
    if hardware.analog == "phase":
        return 1.0
    if hardware.attenuator_step_db is None:
        return moduli
    peaks = moduli.amax(-2, keepdim=True)
    relative = moduli / torch.where(peaks > 0, peaks, 1)
    gain_db = _rounded(20 * relative.clamp(hardware.weakest).log10(), hardware.attenuator_step_db)
    return _straight_through(10 ** (gain_db / 20), relative)


def _wiring(parameters: Tensor, architecture: str, n_users: int) -> Tensor:
    """1 where a weight exists, and else 0."""
    kind = wiring_named(Architecture, {"partial": "full"}.get(architecture, architecture))
    if parameters.ndim < 2 or kind is Architecture.DIGITAL:
        raise ValueError(
            "an analog matrix needs parameters (..., n_antennas, n_rf) and a hybrid architecture"
        )
    n_antennas, n_chains = parameters.shape[-2:]
    if kind is Architecture.DYNAMIC:
        if not parameters.is_complex() or n_users > 1:
            raise ValueError(
                "dynamic subarrays are for the transmitter, and need complex parameters"
            )
        moduli = parameters.abs()
        chosen = torch.nn.functional.one_hot(moduli.argmax(-1), n_chains).to(moduli)
        return _straight_through(chosen, moduli.softmax(-1))
    n_blocks = n_chains if kind.has_subarrays else n_users
    for name, size in {"the number of antennas": n_antennas, "n_rf": n_chains}.items():
        if size % n_blocks:
            raise ValueError(
                f"{name} is {size}, which does not divide into {n_blocks} equal blocks"
            )
    blocks = torch.eye(n_blocks, dtype=parameters.real.dtype, device=parameters.device)
    return blocks.repeat_interleave(n_antennas // n_blocks, 0).repeat_interleave(
        n_chains // n_blocks, 1
    )


def delays(
    parameters: Tensor,
    n_tx: int,
    max_delay_ns: float,
    architecture: str = "fully_connected",
    *,
    ttd_layout: str = "parallel",
) -> Tensor:
    """The true time delay that each analog weight sees, for any real parameters.

    Args:
        parameters: ``(..., n_ttd, n_rf)``. Each line is set to ``max_delay_ns`` times their
            sigmoid.
        n_tx: The number of antennas.
        max_delay_ns: The largest delay of one line.
        architecture: "fully_connected" or "partially_connected".
        ttd_layout: "parallel", or "serial" for lines in cascade, whose delays add up.

    Returns:
        ``delays_ns``, ``(..., n_tx, n_rf)``.
    """
    one_of("ttd_layout", ttd_layout, ["parallel", "serial"])
    n_lines, n_rf = parameters.shape[-2:]
    n_blocks = n_rf if wiring_named(Architecture, architecture).has_subarrays else 1
    if n_tx % (n_blocks * n_lines):
        raise uneven("n_tx", n_tx, "the delay lines", n_blocks * n_lines)
    settings = number("max_delay_ns", max_delay_ns, 0) * parameters.mT.sigmoid()
    whole_delays = delays_of(settings, ttd_layout == "serial").mT
    return whole_delays.repeat_interleave(n_tx // (n_blocks * n_lines), -2).tile((n_blocks, 1))


def delays_of(settings: Tensor, is_serial: bool) -> Tensor:
    """As ``DelayLines.delays``, for (..., chain, line)."""
    if not is_serial:
        return settings
    sums, n_chains = settings.cumsum(-1), settings.shape[-2]
    is_fed_first = torch.arange(n_chains, device=settings.device)[:, None] < n_chains / 2
    return torch.where(is_fed_first, sums, sums.flip(-1))


def delayed(
    analog: Tensor,
    delays_ns: Tensor,
    frequency_ghz: float,
    bandwidth_mhz: float,
    n_subcarriers: int,
) -> Tensor:
    """F_RF on each subcarrier, ``(..., subcarrier, n_tx, n_rf)``, behind true time delay lines.

    It is ``analog * exp(-2j * pi * f * delays_ns)``, for subcarriers that divide the band evenly.
    """
    lines = DelayLines(1, 0, False, frequency_ghz, bandwidth_mhz / 1000)
    frequencies = torch.tensor(lines.frequencies_ghz(n_subcarriers)).to(delays_ns)
    return analog.unsqueeze(-3) * phasor(
        -2 * math.pi * frequencies[:, None, None] * delays_ns.unsqueeze(-3)
    )


def normalize(
    digital: Tensor,
    analog: Tensor | None = None,
    *,
    power_limit: str = "total",
    wideband: bool = False,
) -> Tensor:
    """Scale a digital matrix so that the precoder just meets the power limit.

    Args:
        digital: F_BB, ``(..., [subcarrier,] n_rf, n_streams)``; or without ``analog``, the
            precoder.
        analog: F_RF, ``(..., n_tx, n_rf)``, or the result of ``delayed``.
        power_limit: "total" gives the power 1. "per_antenna" gives the strongest antenna the power
            ``1 / n_tx``.
        wideband: Whether there is a subcarrier axis. The limit then holds for the mean over it.
    """
    one_of("power_limit", power_limit, list(PowerLimit))
    precoder = digital
    if analog is not None:
        precoder = (
            analog.unsqueeze(-3) if wideband and analog.ndim < digital.ndim else analog
        ) @ digital
    antennas = abs2(precoder).sum(-1, keepdim=True)
    antennas = antennas.mean(-3, keepdim=True) if wideband else antennas
    if power_limit == PowerLimit.PER_ANTENNA:
        return digital / safe_sqrt(antennas.amax(-2, keepdim=True) * antennas.shape[-2])
    return digital / safe_sqrt(antennas.sum(-2, keepdim=True))
