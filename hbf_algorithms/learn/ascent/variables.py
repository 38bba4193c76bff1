"""Designs as functions of unconstrained numbers. Every tensor has a first axis for the run."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from hbf_algorithms.learn.networks import delays_of
from hbf_algorithms.learn.tensors import abs2, phasor, safe_sqrt
from hbf_algorithms.system.description import Architecture, System
from hbf_algorithms.system.network import AnalogNetwork

_OFF_THE_BOUND = 0.03  # a variable that starts exactly at a bound would have no gradient
_LEAST_STREAM = 1e-3  # the step in a stream's amplitude, relative to the whole, even if it is off

# A design, by the names of its parts. "tx phases", "tx amplitudes", and the same for "rx", are
# (chain, antenna of its block). "delays" are the lines' settings (chain, line), and "digital" is
# (subcarrier, chain, stream). A system has only the parts that it needs.
Point = dict[str, Tensor]


class Matrices(NamedTuple):
    """As in a ``Result``, but always with a subcarrier axis in the first and the third."""

    precoder: Tensor
    analog: Tensor | None
    digital: Tensor
    rx_analog: Tensor | None


def beams_of(point: Point, end: str) -> Tensor:
    """Of unit norm."""
    amplitudes = point[f"{end} amplitudes"]
    lengths = safe_sqrt(amplitudes.square().sum(-1, keepdim=True))
    return phasor(point[f"{end} phases"]) * (amplitudes / lengths)


def _matrix(network: AnalogNetwork, beams: Tensor) -> Tensor:
    """(..., antenna, chain), from (..., chain, antenna of its block)."""
    if network.n_blocks == 1:
        return beams.mT
    blocks = beams.unflatten(-2, (network.n_blocks, -1)).mT
    spread = blocks.unsqueeze(-2) * torch.eye(blocks.shape[-3])[:, None, :, None]
    return spread.flatten(-4, -3).flatten(-2, -1)


def analog_matrices(system: System, point: Point, n_subcarriers: int) -> tuple[Tensor, Tensor]:
    """A as the phase shifters set it, and behind the delays (subcarrier or 1, tx, chain)."""
    network, lines = system.tx_network, system.delay_lines
    assert network is not None
    beams = beams_of(point, "tx")
    A = _matrix(network, beams)
    if lines is None:
        return A, A[:, None]
    frequencies = torch.tensor(lines.frequencies_ghz(n_subcarriers))[:, None, None]
    turned = phasor(
        -2 * math.pi * frequencies * delays_of(point["delays"], lines.is_serial)[:, None]
    )
    return A, _matrix(
        network, (beams.unflatten(-1, (lines.count, -1))[:, None] * turned[..., None]).flatten(-2)
    )


def power_of(precoder: Tensor) -> Tensor:
    """(run, 1, 1, 1)."""
    parts = torch.view_as_real(precoder).flatten(1)
    return (parts * parts).sum(1)[:, None, None, None] / precoder.shape[1]


def matrices_of(system: System, point: Point) -> Matrices:
    A, D = None, point["digital"]
    V = D
    if system.tx_network is not None:
        A, seen = analog_matrices(system, point, D.shape[1])
        V = seen @ D
    return Matrices(V, A, D, combiner_of(system, point))


def combiner_of(system: System, point: Point) -> Tensor | None:
    if system.rx_network is None or "rx phases" not in point:
        return None
    return _matrix(system.rx_network, beams_of(point, "rx"))


class _Nulls(NamedTuple):
    """At a design's own power, with each row over the amplitude of its interference and noise."""

    H: Tensor
    C: Tensor  # H A
    directions: Tensor  # its right singular vectors, as rows
    shortening: Tensor  # of each stream's steps in each of those


class Variables:
    """Numbers x around a design, which x = 0 gives back, nearly.

    They are scaled so that a step of length 1 changes what is received by about its own size,
    whichever part they move. The first sets the power, exp(2 - 2 sqrt(1 + t^2)), which is at most
    1.

    With several streams, good designs lie in a narrow, curved valley, where the nulls hold. So when
    A changes, D follows it in such a way that H A D stays as it is. For several users, steps of D
    are also shortened in the directions that they hear well. Each stream has a variable for its
    gain.
    """

    def __init__(self, system: System, H: Tensor, point: Point, is_free: Point) -> None:
        """H is over the noise's amplitude. Only what ``is_free`` marks can vary."""
        self._system, self._point = system, point
        self._is_free = {k: mask for k, mask in is_free.items() if k != "digital" and mask.any()}
        V, D = matrices_of(system, point).precoder, point["digital"]
        sizes = (point[name][0].numel() for name in self._is_free)
        self._sizes = [1, D.shape[3], 2 * D[0].numel(), *sizes]
        self.count = sum(self._sizes)
        power = power_of(V).clamp(1e-200, 1)
        self._t = ((1 - power.log() / 2) ** 2 - 1).sqrt().clamp(_OFF_THE_BOUND)
        self._digital, self._has_free_gains = D / power.sqrt(), is_free["digital"]
        streams = (abs2(V).sum(2, keepdim=True).mean(1, keepdim=True) / power).sqrt()
        steps = streams.clamp(_LEAST_STREAM) * math.sqrt(D.shape[1] * D.shape[3])
        self._steps = torch.where(is_free["digital"], steps, 0)
        self._nulls: _Nulls | None = None
        if system.architecture is Architecture.SUBARRAY:
            self._steps = self._steps * torch.eye(D.shape[3])
        elif system.n_streams > 1:
            others = 1 - torch.eye(system.n_users).repeat_interleave(system.user_rows, 0)
            interference = abs2(H @ V) * others.repeat_interleave(system.user_streams, 1)
            C = H = H * (power / (1 + interference.sum(3, keepdim=True))).sqrt()
            if system.tx_network is not None:
                C = H @ analog_matrices(system, point, D.shape[1])[1]
            _, gains, directions = torch.linalg.svd(C, full_matrices=False)
            shortening = 1 - (1 + (gains[..., None] * streams) ** 2).rsqrt()
            if system.n_users == 1:  # there is nobody to null
                shortening = torch.zeros_like(shortening)
            self._nulls = _Nulls(H, C, directions, shortening)

    def at(self, x: Tensor, runs: Tensor | slice) -> tuple[Point, Matrices]:
        """For x (run, variable) of these runs."""
        system, start = self._system, {name: part[runs] for name, part in self._point.items()}
        t, gains, of_digital, *steps = x.split(self._sizes, 1)
        point = dict(start)
        for (name, is_free), step in zip(self._is_free.items(), steps, strict=True):
            moved = self._moved(name, start[name], step.reshape(start[name].shape))
            point[name] = torch.where(is_free[runs], moved, start[name])
        if (lines := system.delay_lines) is not None and "delays" in self._is_free:
            # The phase shifters undo what a change of delay does at the carrier.
            added = delays_of(point["delays"] - start["delays"], lines.is_serial)
            added = added.repeat_interleave(point["tx phases"].shape[-1] // lines.count, -1)
            point["tx phases"] = point["tx phases"] + 2 * math.pi * lines.frequency_ghz * added
        step = torch.complex(*of_digital.reshape(len(x), 2, *start["digital"].shape[1:]).unbind(1))
        nulls = self._nulls and _Nulls._make(each[runs] for each in self._nulls)
        if nulls:
            step = step - nulls.directions.mH @ (nulls.shortening * (nulls.directions @ step))
        D = self._digital[runs] + self._steps[runs] * step
        D = D * (gains[:, None, None] * self._has_free_gains[runs]).exp()
        A, V = None, D
        if system.tx_network is not None:
            A, seen = analog_matrices(system, point, D.shape[1])
            D = _following(D, nulls.C, nulls.H @ seen) if nulls else D
            V = seen @ D
        t = self._t[runs] + t[..., None, None]
        scale = (1 - (1 + t**2).sqrt()).exp() / safe_sqrt(power_of(V))
        point["digital"] = D * scale
        precoder = point["digital"] if A is None else V * scale
        return point, Matrices(precoder, A, point["digital"], combiner_of(system, point))

    def _moved(self, name: str, values: Tensor, step: Tensor) -> Tensor:
        system = self._system
        step = step * math.sqrt(step[0].numel())
        if name == "delays":
            assert system.delay_lines is not None
            longest = system.delay_lines.max_delay_ns
            radians = max(math.pi * system.delay_lines.bandwidth_ghz * longest / 2, 1)
            return _within(values, step / radians, 0, longest)
        if name.endswith("phases"):
            return values + step
        if system.hardware.has_free_amplitudes:
            return values + step * values.square().mean(-1, keepdim=True).sqrt()
        return _within(values, step, system.hardware.weakest, 1)


def _following(D: Tensor, before: Tensor, C: Tensor) -> Tensor:
    """D + (C^H C + S I)^-1 C^H (before - C) D: C times it is ``before @ D``, above the noise."""
    gram = C.mH @ C + D.shape[3] * torch.eye(C.shape[3])
    correction: Tensor = torch.linalg.solve_ex(gram, C.mH @ ((before - C) @ D))[0]
    return D + correction


def _within(values: Tensor, step: Tensor, low: float, high: float) -> Tensor:
    """low + (high - low) sin^2 of an angle, which the step moves."""
    angles = ((values - low) / max(high - low, 1e-300)).clamp(0, 1).sqrt().asin()
    angles = angles.clamp(_OFF_THE_BOUND, math.pi / 2 - _OFF_THE_BOUND)
    return low + (high - low) * (angles + step).sin().square()
