"""Making points from designs and at random, quantising them, and making designs of them."""

import math

import numpy as np
import torch
from torch import Tensor

from hbf_algorithms.base.arrays import (
    Complex,
    Flags,
    Integers,
    block_diagonal,
    diagonal_blocks,
    hermitian,
    unit,
)
from hbf_algorithms.learn.ascent.variables import (
    Point,
    analog_matrices,
    beams_of,
    matrices_of,
    power_of,
)
from hbf_algorithms.system.description import Architecture, System
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Problem, Solution, iteration_status


def point_of(system: System, solution: Solution, with_combiner: bool) -> Point:
    point = {"digital": torch.tensor(solution.digital)}
    if solution.beams is not None:
        point |= _polar("tx", solution.beams)
    if with_combiner and system.rx_network is not None and solution.rx_analog is not None:
        blocks = diagonal_blocks(solution.rx_analog, system.rx_network.n_blocks).mT
        point |= _polar("rx", blocks.reshape(len(blocks), system.rx_network.n_chains, -1))
    if system.delay_lines is not None and solution.delays is not None:
        point["delays"] = torch.tensor(system.delay_lines.settings(solution.delays))
    return point


def _polar(end: str, beams: Complex) -> Point:
    """Each beam's strongest weight has the amplitude 1."""
    weights = torch.tensor(beams.copy())
    amplitudes = weights.abs() / weights.abs().amax(-1, keepdim=True).clamp(1e-300)
    return {f"{end} phases": weights.angle(), f"{end} amplitudes": amplitudes}


def random_points(
    problem: Problem, count: int, with_combiner: bool, rng: np.random.Generator
) -> list[Point]:
    """At the power 1, and from the same numbers for every channel.

    Every second one nulls the interference, since at high SNR the others tend to switch users off.
    """
    system, (n_channels, n_subcarriers) = problem.system, problem.channels.shape[:2]
    networks = {"tx": system.tx_network, "rx": system.rx_network if with_combiner else None}
    points = []
    for number in range(count):
        chains = system.n_tx if system.tx_network is None else system.n_rf
        D = _normal(rng, 1, 1, chains, system.n_streams)
        D = (
            np.eye(chains, dtype=complex)[None, None]
            if system.architecture is Architecture.SUBARRAY
            else D
        )
        point = {"digital": torch.tensor(D.repeat(n_subcarriers, axis=1))}
        for end, network in networks.items():
            if network is not None:
                beams = _normal(rng, 1, network.n_chains, network.beam_length)
                point |= _polar(end, network.nearest(beams))
        if (lines := system.delay_lines) is not None:
            point["delays"] = torch.full(
                (1, system.n_rf, lines.count), lines.max_delay_ns / 2
            ).double()
        point = {name: part.expand(n_channels, *part.shape[1:]) for name, part in point.items()}
        if number % 2 == 0 and system.architecture is not Architecture.SUBARRAY:
            point["digital"] = _zero_forcing(problem, point, rng)
        power = power_of(matrices_of(system, point).precoder)
        points.append(point | {"digital": point["digital"] / power.sqrt()})
    return points


def _normal(rng: np.random.Generator, *shape: int) -> Complex:
    return np.asarray(rng.normal(size=(*shape, 2)) @ [1, 1j])


def _zero_forcing(problem: Problem, point: Point, rng: np.random.Generator) -> Tensor:
    """E^H (E E^H + S I)^-1 with columns of equal norm, for E = W^H H A and random combiners W."""
    system = problem.system
    W = unit(_normal(rng, system.n_users, system.user_rows, system.user_streams), 1)
    E = torch.tensor(hermitian(block_diagonal(W)) @ problem.H)
    if system.tx_network is not None:
        E = E @ analog_matrices(system, point, E.shape[1])[1]
    D = torch.linalg.solve(E @ E.mH + system.n_streams * torch.eye(system.n_streams), E).mH
    lengths = torch.linalg.vector_norm(D, dim=2, keepdim=True)
    return torch.where(lengths > 0, D / lengths, point["digital"])


def free_parts(system: System, point: Point) -> Point:
    """Which numbers the optimiser may move. A dynamic array keeps the wiring of its start."""
    hardware, is_free = system.hardware, {}
    for name, part in point.items():
        is_wired = torch.ones(part[:, :1, :1, :1].shape if name == "digital" else part.shape).bool()
        if system.is_dynamic and name.startswith("tx"):
            is_wired = point["tx amplitudes"] > 0
        if name.endswith("phases"):
            is_free[name] = is_wired & (not hardware.has_switches)
        elif name.endswith("amplitudes"):
            is_free[name] = is_wired & (hardware.deepest_db > 0)
        else:
            is_free[name] = is_wired
    return is_free


def quantized(system: System, point: Point, is_free: Point, share: float) -> tuple[Point, Point]:
    """Round and fix this share of each beam's settings: those that rounding moves least.

    The others can then make up for it. Delays are fixed too, since they turn the phases.
    """
    point, is_free = (
        dict(point),
        {name: mask & (name != "delays") for name, mask in is_free.items()},
    )
    for name, mask in is_free.items():
        if (rounded := _rounded(system.hardware, name, point[name])) is not None:
            moved = torch.where(mask, (rounded - point[name]).abs(), -1)
            ranks = moved.argsort(dim=-1, stable=True).argsort(dim=-1)
            is_chosen = mask & (ranks < share * mask.shape[-1])
            point[name], is_free[name] = (
                torch.where(is_chosen, rounded, point[name]),
                mask & ~is_chosen,
            )
    return point, is_free


def _rounded(hardware: Hardware, name: str, values: Tensor) -> Tensor | None:
    """None for a part that has no steps."""
    if name.endswith("phases") and hardware.phase_bits is not None:
        step = 2 * math.pi / 2**hardware.phase_bits
        return (values / step).round() * step
    if name.endswith("amplitudes") and hardware.has_switches:
        return ((values > 0.5) | (values == values.amax(-1, keepdim=True))).double()
    if name.endswith("amplitudes") and (step_db := hardware.attenuator_step_db) is not None:
        steps = (20 * values.clamp(hardware.weakest).log10() / step_db).round()
        return torch.pow(10, steps * step_db / 20)
    return None


def solution_of(
    system: System, point: Point, iterations: Integers, has_converged: Flags
) -> Solution:
    """It gets no final rotation, which could change the objective."""
    beams = delays = None
    if system.tx_network is not None:
        beams = beams_of(point, "tx").numpy()
    if system.delay_lines is not None:
        delays = system.delay_lines.delays(point["delays"].numpy())
    B = matrices_of(system, point).rx_analog
    return Solution(
        beams,
        point["digital"].numpy(),
        iterations,
        iteration_status(has_converged),
        rotate=False,
        rx_analog=None if B is None else B.numpy(),
        delays=delays,
    )
