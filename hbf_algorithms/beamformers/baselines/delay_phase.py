"""Baselines that set delays and phases from the geometry of one path for each RF chain.

A path reaches antenna n over l_n carrier wavelengths more than antenna 0, so the weight that
matches it at every frequency f is exp(2 pi j f l_n / f_c): a pure delay of a constant less
l_n / f_c. Each method shares that delay between a line and its phase shifters in its own way.
"""

from dataclasses import dataclass, replace

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, abs2, by_user, hermitian, phases, unit
from hbf_algorithms.base.checks import flag, one_of
from hbf_algorithms.base.linalg import orthonormalizer, svd
from hbf_algorithms.base.paths import Paths
from hbf_algorithms.beamformers import search
from hbf_algorithms.beamformers.baselines.dictionary import TIE, Dictionary, best_atom
from hbf_algorithms.beamformers.options import Delayed
from hbf_algorithms.beamformers.power import eigenmodes
from hbf_algorithms.system.delays import DelayLines
from hbf_algorithms.system.description import Architecture, PowerLimit, System, wiring_named
from hbf_algorithms.system.problem import Problem, Solution

_GRID, _MOST_SWEEPS, _LEAST_CHANGE = 1001, 40, 1e-4  # those of Wang, Mu and Liu's code


@dataclass(frozen=True, kw_only=True)
class _PathOptions(Dictionary, Delayed):
    def idle_settings(self) -> list[str]:
        idle = super().idle_settings() + self.idle_delay_settings()
        return idle + (["rx_shape has no effect"] if self.rx_shape and not self.paths else [])

    def check_for(self, system: System, name: str) -> None:
        if system.delay_lines is not None and system.delay_lines.is_serial:
            raise ValueError(f"{name} does not support ttd_layout='serial'; an _opt algorithm does")

    def lengths_of(self, beams: Complex, problem: Problem) -> Real:
        """l_n, from the phases of beams (..., antenna) that suit the middle subcarrier."""
        shape = self._shape("tx", problem.system.n_tx)
        weights = np.ascontiguousarray(beams).reshape(-1, *shape)
        plane = np.zeros((1, *shape))
        # The mean slope comes off first, since near endfire its steps are too large to unwrap.
        for axis, places in enumerate(np.indices(shape), 1):
            along = np.moveaxis(weights, axis, -1)
            steps = np.multiply(along[..., 1:], along[..., :-1].conj()).reshape(len(weights), -1)
            plane = plane + np.multiply.outer(np.angle(steps.sum(axis=1)), places)
        rest = np.angle(np.multiply(weights, np.exp(-1j * plane)))
        for axis in range(len(shape), 0, -1):
            rest = np.unwrap(rest, axis=axis)
        angles = (plane + rest).reshape(beams.shape)
        lengths: Real = (angles - angles[..., :1]) / (2 * np.pi)
        if (lines := problem.system.delay_lines) is None:
            return lengths
        frequencies = lines.frequencies_ghz(problem.H.shape[1])
        return lengths * (lines.frequency_ghz / float(frequencies[len(frequencies) // 2]))


@dataclass(frozen=True, kw_only=True)
class DelayPhaseOptions(_PathOptions):
    """The options of delay-phase precoding, and of the joint design of delays and phases.

    Attributes:
        water_filling: Use the best F_BB, with water-filling over the whole band, in place of the
            paper's equal powers.
    """

    water_filling: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        flag("water_filling", self.water_filling)


@dataclass(frozen=True, kw_only=True)
class FocusingOptions(_PathOptions):
    """The options of near-field beam focusing.

    Attributes:
        architecture: "fully_connected" (the default) or "partially_connected".
        refit_phases: Fit the phases to the whole band too, as the paper's robust design does. By
            default only the delays are fitted, as in its piecewise near-field design.
    """

    architecture: str = "connected"
    refit_phases: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        wirings = ["connected", "full", "fully_connected", "partially_connected"]
        one_of("architecture", self.architecture, wirings)
        object.__setattr__(
            self, "architecture", wiring_named(Architecture, self.architecture).value
        )
        flag("refit_phases", self.refit_phases)

    def idle_settings(self) -> list[str]:
        idle = (
            ["refit_phases has no effect without n_ttd"]
            if self.refit_phases and not self.n_ttd
            else []
        )
        if self.n_ttd and not self.paths:
            idle.append(
                "without the true paths it focuses along the channel's own phases, which can cost "
                "1 bit/s/Hz where there is multipath"
            )
        if self.oversampling != Dictionary.oversampling and not self.paths:
            idle.append("oversampling has no effect, since this method uses no grid")
        return super().idle_settings() + idle


def _true_lengths(paths: Paths, strengths: Real) -> Real:
    """(channel, beam, antenna): of the strongest path, for strengths (channel, beam, path)."""
    if paths.tx_path_lengths is None:
        raise ValueError("these paths have no tx_path_lengths; take them from channel_paths()")
    picks = (strengths >= (1 - TIE) * strengths.max(axis=-1, keepdims=True)).argmax(axis=-1)
    return np.take_along_axis(paths.tx_path_lengths.mT, picks[..., None], axis=1)


def _path_powers(paths: Paths) -> Real:
    powers: Real = abs2(paths.gain).reshape(len(paths.gain), -1, paths.gain.shape[-1]).sum(axis=1)
    return powers


def _strongest_paths(problem: Problem, options: DelayPhaseOptions) -> Real:
    """l_n (channel, chain, antenna). Without the true paths, a grid gives the directions."""
    if isinstance(paths := options.paths, Paths):
        order = np.argsort(-_path_powers(paths), axis=1, kind="stable")
        ranks = np.arange(problem.n_rf) % np.maximum(paths.exists.sum(axis=1, keepdims=True), 1)
        picks = np.take_along_axis(order, ranks, axis=1)
        return _true_lengths(paths, np.eye(order.shape[1])[picks])
    atoms, H = options.atoms("tx", problem.system.n_tx), problem.H[:, problem.H.shape[1] // 2]
    A, rest = np.zeros((len(H), H.shape[2], problem.n_rf), complex), H
    for chain in range(problem.n_rf):
        A[:, :, chain] = best_atom(atoms, abs2(rest @ atoms.mT).sum(axis=1))
        Q = A @ orthonormalizer(A)
        rest = H - H @ Q @ hermitian(Q)
    return options.lengths_of(A.mT, problem)


def _by_line(values: Real, lines: DelayLines) -> Real:
    return values.reshape(*values.shape[:-1], lines.count, -1)


def _exact_at_carrier(lengths: Real, delays: Real, lines: DelayLines) -> Complex:
    """The phases with which these delays give the path's own response at the carrier."""
    turns = _by_line(lengths, lines) + lines.frequency_ghz * delays[..., None]
    return np.asarray(np.exp(2j * np.pi * turns).reshape(lengths.shape))


def su_delay_phase(problem: Problem, options: DelayPhaseOptions) -> Solution:
    """Each line takes the delay of its first antenna. The phases do not allow for any clipping."""
    lengths, lines = _strongest_paths(problem, options), problem.system.delay_lines
    if lines is None:
        return _for_one_user(problem, options, np.exp(2j * np.pi * lengths), None)
    wanted = -_by_line(lengths, lines)[..., 0] / lines.frequency_ghz
    wanted -= wanted.min(axis=-1, keepdims=True)
    beams = _exact_at_carrier(lengths, wanted, lines)
    return _for_one_user(problem, options, beams, lines.clipped(wanted))


def su_joint_delay(problem: Problem, options: DelayPhaseOptions) -> Solution:
    """Each line takes the mean delay of its antennas, and the phases allow for its clipping."""
    lengths, lines = _strongest_paths(problem, options), problem.system.delay_lines
    if lines is None:
        return _for_one_user(problem, options, np.exp(2j * np.pi * lengths), None)
    wanted = -_by_line(lengths, lines).mean(axis=-1) / lines.frequency_ghz
    is_falling = wanted.sum(axis=-1, keepdims=True) < 0
    delays = lines.clipped(wanted + np.where(is_falling, lines.max_delay_ns, 0))
    return _for_one_user(problem, options, _exact_at_carrier(lengths, delays, lines), delays)


def _for_one_user(
    problem: Problem, options: DelayPhaseOptions, beams: Complex, delays: Real | None
) -> Solution:
    """D_f holds the right singular vectors of H_f A_f, at equal powers on every subcarrier."""
    assert problem.system.tx_network is not None
    beams = unit(options.rounded(beams))
    A = problem.system.tx_network.matrix(beams, delays, problem.H.shape[1])
    if options.water_filling:
        T = orthonormalizer(A)
        return Solution(beams, T @ eigenmodes(problem.H @ A @ T, problem.n_streams), delays=delays)
    D = hermitian(svd(hermitian(problem.H @ A)).Uh[..., : problem.n_streams, :])
    return Solution(beams, D / np.linalg.norm(A @ D, axis=(2, 3), keepdims=True), delays=delays)


def mu_focusing(problem: Problem, options: FocusingOptions) -> Solution:
    """Chain i focuses on the strongest path of user i, and the optimiser finds D."""
    system, network = problem.system, problem.system.tx_network
    assert network is not None
    users = np.arange(system.n_rf) % system.n_users
    if isinstance(paths := options.paths, Paths):
        heard = abs2(by_user(paths.rx_response, system.n_users)).sum(axis=2)
        lengths = _true_lengths(paths, (_path_powers(paths)[:, None] * heard)[:, users])
    else:
        lengths = options.lengths_of(problem.H[:, problem.H.shape[1] // 2, users].conj(), problem)
    chains = np.arange(system.n_rf)
    lengths = lengths.reshape(len(lengths), system.n_rf, system.n_blocks, -1)
    lengths = lengths[:, chains, chains // network.chains_per_block]
    beams, delays = np.exp(2j * np.pi * lengths), None
    if (lines := system.delay_lines) is not None:
        frequencies, delays = (
            lines.frequencies_ghz(problem.H.shape[1]),
            np.empty((*beams.shape[:2], lines.count)),
        )
        for index in np.ndindex(beams.shape[:2]):
            advances = _by_line(lengths[index], lines) / lines.frequency_ghz
            beams[index], delays[index] = _focus(advances, frequencies, lines, options.refit_phases)
    beams = unit(options.rounded(beams))
    A = network.matrix(beams, delays, problem.H.shape[1])
    T = orthonormalizer(A)
    behind = replace(
        system.fully_digital(), n_tx=system.n_rf, n_rf=system.n_rf, power_limit=PowerLimit.TOTAL
    )
    digital = Problem(behind, problem.H @ A @ T, np.ones(len(A)), False, None)
    D = T @ search.solve(digital, search.SearchOptions()).digital
    return Solution(beams, D, delays=delays)


def _focus(
    advances: Real, frequencies: Real, lines: DelayLines, refits_phases: bool
) -> tuple[Complex, Real]:
    """One beam and its delays, for the path's l_n / f_c as (line, antenna of the line).

    Each delay in turn takes the value of a grid that maximises the sum over f of |a_f^H w_f|.
    """
    width = advances.shape[1]
    centres = advances[:, (width - 1) // 2 : width // 2 + 1].mean(axis=1)
    weights = np.exp(2j * np.pi * lines.frequency_ghz * (advances - centres[:, None]))
    delays = np.minimum(centres.max() - centres, lines.max_delay_ns)
    grid, turns = np.linspace(0, lines.max_delay_ns, _GRID), -2j * np.pi * frequencies[:, None]
    candidates, response = np.exp(turns * grid), np.exp(turns[..., None] * advances)
    of_lines, before = np.exp(turns * centres), 0.0
    for _ in range(_MOST_SWEEPS):
        if refits_phases:
            delayed = response * np.exp(turns * delays)[..., None]
            totals = phases((delayed * weights).sum(axis=(1, 2)))
            weights = phases(np.tensordot(totals, delayed.conj(), 1))
            of_lines = (response * weights).sum(axis=2)
        for line in range(lines.count):
            parts = of_lines * np.exp(turns * delays)
            others = parts.sum(axis=1) - parts[:, line]
            gains = np.abs(others[:, None] + of_lines[:, [line]] * candidates).sum(axis=0)
            delays[line] = grid[(gains >= (1 - TIE) * gains.max()).argmax()]
        if abs(gains.max() - before) < _LEAST_CHANGE * gains.max():
            break
        before = gains.max()
    return weights.ravel(), delays
