"""A problem as a local solver sees it: its variables, and the way between those and a design."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    Integers,
    Real,
    by_user,
    diagonal_blocks,
    hermitian,
    norms,
    phases,
    reciprocal,
    unit,
)
from hbf_algorithms.base.linalg import orthonormalizer, pinv
from hbf_algorithms.beamformers.power import eigenmodes, to_full_power
from hbf_algorithms.beamformers.reduced import (
    Reduced,
    as_fixed_beams,
    effective_channel,
    reduce_channels,
)
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.duality import downlink_for, uplink_for
from hbf_algorithms.beamformers.search.iterates import Design, LocalOptimum, Point, no_beams
from hbf_algorithms.beamformers.search.objective import precoder_of, through_combiners
from hbf_algorithms.beamformers.search.reproducible import Draw, power_of_two_above, reproducible
from hbf_algorithms.beamformers.starts import gaussian
from hbf_algorithms.kernels.search.spec import LinkForm
from hbf_algorithms.scoring.score import combiner_basis
from hbf_algorithms.system.description import Architecture, PowerLimit, System
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.network import AnalogNetwork
from hbf_algorithms.system.problem import Problem


@dataclass(frozen=True)
class Formulation:
    """Make one with ``formulate``.

    Attributes:
        problem: With H diag(lambda)^(-1/2) as its channels, if the antennas have multipliers.
        link_form: What the stream variables are.
        channels: H_blocks, which is (channel, subcarrier, block, rx, coordinate).
        tx_network, rx_network: Those whose beams are variables.
        user_weights: (channel, user).
        row_space: The basis of the coordinates; None if they are the antennas themselves.
        roots: sqrt(lambda), (channel, block, antenna).
        softmin_log2_p, softmax_log2_p: How sharp the stand-ins for min and max are.
        fixed_beams, fixed_streams: Variables that are not to change.
    """

    problem: Problem
    link_form: LinkForm
    channels: Complex
    tx_network: AnalogNetwork | None
    rx_network: AnalogNetwork | None
    user_weights: Real
    row_space: Reduced | None = None
    roots: Real | None = None
    softmin_log2_p: int = 0
    softmax_log2_p: int = 0
    fixed_beams: bool = False
    fixed_streams: bool = False

    @property
    def system(self) -> System:
        return self.problem.system

    @property
    def is_quantized(self) -> bool:
        return self.tx_network is not None and self.tx_network.hardware.is_discrete

    @property
    def has_variables(self) -> bool:
        """One user's digital precoder has a closed form, and so none."""
        return self.tx_network is not None or self.link_form is not LinkForm.WATER_FILLED

    @cached_property
    def user_scales(self) -> Real:
        """(channel, user): the units in which each user's stream variables are optimised.

        Under max-min, path loss sets the users' powers many orders apart. So their units are powers
        of two near the amplitudes that give all the same SNR, and 0 for a user who is left out.
        """
        if not self.system.is_max_min or self.link_form is LinkForm.DOWNLINK:
            return np.ones(self.user_weights.shape)
        amplitudes = np.sqrt(reciprocal(self.problem.user_gains)) * (self.user_weights > 0)
        relative = amplitudes * reciprocal(amplitudes.max(axis=1, keepdims=True))
        return np.where(relative > 0, power_of_two_above(relative) / 2, 0)

    @property
    def stream_scales(self) -> Real:
        """The same as (channel, 1, 1, stream)."""
        return self.user_scales.repeat(self.system.user_streams, axis=1)[:, None, None]

    def select(self, indices: Integers) -> "Formulation":
        """Some of the channels, in ascending order."""
        if len(indices) == len(self.channels):
            return self
        return replace(
            self,
            problem=self.problem.select(indices),
            channels=self.channels[indices],
            user_weights=self.user_weights[indices],
            row_space=self.row_space and self.row_space.select(indices),
            roots=None if self.roots is None else self.roots[indices],
        )

    # Beams

    def to_coordinates(self, weights: Complex) -> Complex:
        """Transmit beams as variables, from the true antennas' weights."""
        if self.tx_network is None:
            return weights
        weights = weights if self.roots is None else weights * self.roots
        return self.row_space.beam_coordinates(weights) if self.row_space else weights

    def to_antennas(self, tx: Complex) -> Complex:
        """The inverse of ``to_coordinates``."""
        if self.tx_network is None:
            return tx
        weights = self.row_space.beams(tx) if self.row_space else tx
        return weights if self.roots is None else weights / self.roots

    def feasible(self, starts: Point) -> Point:
        """With the nearest beams that the hardware can set."""
        if self.tx_network is None:
            return starts
        tx, rx = (
            _feasible_beams(self.tx_network.hardware, beams) for beams in (starts.tx, starts.rx)
        )
        if self.tx_network.is_dynamic:
            tx = tx * self.tx_network.wiring(reproducible(unit(starts.tx)))
        return starts._replace(tx=tx, rx=rx)

    def with_delays(self, point: Point) -> Point:
        """If it has none for this network's lines: equal ones, which change no rate."""
        if (lines := self.system.delay_lines) is None or point.delays is not None:
            return point
        return point._replace(delays=lines.centred(np.zeros((*point.tx.shape[:-1], lines.count))))

    def behind_transmitter(self, tx: Complex, delays: Real | None) -> tuple[Complex, Complex]:
        """C = H A T, and the T that makes the columns of A T orthonormal, for unit beams.

        Under a limit for each antenna, T takes each subarray's fullest antenna to it instead.
        """
        identity = np.eye(
            self.channels.shape[2] if self.tx_network is None else self.tx_network.n_chains,
            dtype=complex,
        )
        if self.tx_network is None:
            return self.channels[..., 0].mT, identity
        beams = self.tx_network.delayed(unit(tx), delays, self.channels.shape[1])
        C = (self.channels @ beams[..., None])[..., 0].mT
        if self.system.has_peak_limit:
            sizes = norms(at_peak(tx)).mT[:, None]
            return C * sizes, np.asarray(identity * sizes, complex)
        if self.tx_network.chains_per_block == 1:
            return C, identity
        T = orthonormalizer(beams.mT)
        return C @ T, T

    # Receivers

    def with_digital_receivers(self, rx: Complex | None = None) -> "Formulation":
        """The transmitter's own problem. Given receive beams, users hear only what those pass."""
        if self.rx_network is None:
            return self
        H_blocks, system = self.channels, self.system.with_digital_receivers(self.system.user_rows)
        if rx is not None:
            Q = combiner_basis(self.rx_network.matrix(rx), system.n_users)[:, :, None]
            H_blocks = Q @ (hermitian(Q) @ H_blocks)
        problem = replace(self.problem, system=system)
        return replace(
            self, problem=problem, link_form=_link_form(system), channels=H_blocks, rx_network=None
        )

    def without_combiners(self, point: Point) -> Point:
        """A point of ``with_digital_receivers``, in whose uplink the antennas send Y = B Z."""
        if self.rx_network is None:
            return point
        tx, rx, streams, delays = point
        if self.link_form is LinkForm.WATER_FILLED:
            C = self.behind_transmitter(tx, delays)[0]
            streams = np.ones((*C.shape[:3], self.system.n_streams), complex)
        elif self.link_form is LinkForm.DUAL_UPLINK:
            streams = self._for_each_user(self._user_combiners(rx), streams)
        return Point(tx, no_beams(len(tx)), streams, delays)

    def with_combiners(self, point: Point, rx: Complex) -> Point:
        """The inverse of ``without_combiners``: Z comes as close to Y as these beams allow."""
        streams = point.streams
        if self.link_form is LinkForm.WATER_FILLED:
            streams = streams[..., :0, :]
        elif self.link_form is LinkForm.DUAL_UPLINK and self.rx_network is not None:
            streams = self._for_each_user(pinv(self._user_combiners(rx)), streams)
        return point._replace(rx=rx, streams=streams)

    def _user_combiners(self, rx: Complex) -> Complex:
        """(..., 1, user, antenna, chain)."""
        assert self.rx_network is not None
        return diagonal_blocks(self.rx_network.matrix(unit(rx)), self.system.n_users)

    def _for_each_user(self, matrices: Complex, streams: Complex) -> Complex:
        """Each user's matrix times its own columns of the stream variables."""
        columns = (matrices @ by_user(streams.mT, self.system.n_users).mT).swapaxes(-2, -3)
        return columns.reshape(*columns.shape[:-2], -1)

    # From a design to a point, and back

    def streams_for(
        self, tx: Complex, G: Complex, amplitudes: Complex, delays: Real | None = None
    ) -> Complex:
        """Stream variables with which the beams ``tx`` reach the rates of a given precoder.

        G and the amplitudes describe that precoder, as for ``uplink_for``. Receivers are digital.
        """
        if self.system.architecture is Architecture.SUBARRAY:
            return amplitudes
        if not self.system.one_user:
            return uplink_for(G, amplitudes, self.system.n_users)
        if self.tx_network is None or delays is not None:
            C = self.behind_transmitter(tx, delays)[0]
        else:
            C = effective_channel(self.channels, tx)
        return eigenmodes(hermitian(C), self.system.n_streams)

    def point_for(self, design: Design, tx: Complex, rx: Complex) -> Point:
        """With these beams, and the stream variables of a design for this or another system."""
        tx, V = self.to_coordinates(tx), to_full_power(precoder_of(design))
        delays = design.delays if self.system.delay_lines else None
        if self.link_form is LinkForm.WATER_FILLED:
            return self.with_delays(Point(tx, rx, V[:, :, :0], delays))
        G = self.problem.H @ unit(V, -2)
        if (network := design.system.rx_network) is not None:
            Q = combiner_basis(network.matrix(design.rx), self.system.n_users)
            G = Q @ (hermitian(Q) @ G)
        streams = self.streams_for(tx, G, norms(V, -2).astype(complex), delays)
        return self.with_combiners(self.with_delays(Point(tx, rx, streams, delays)), rx)

    def design(self, optimum: LocalOptimum) -> Design:
        """The matrices that it stands for, with its own value, and not yet scaled to the limit.

        The stream variables give a precoder D' for orthonormal beams A' T, where A' has the columns
        of sqrt(lambda) A at unit norm. So D = diag(1 / the norms of those columns) T D'.
        """
        system, (tx, rx, streams, delays) = self.system, optimum.point
        weights = unit(_exact_beams(system.tx_network, self.to_antennas(tx)))
        rx = unit(_exact_beams(system.rx_network, rx))
        if self.link_form is LinkForm.DOWNLINK:  # D takes over any phase that a beam has lost
            D = (
                streams * np.vecdot(weights, unit(tx))[:, None, :, None]
                if self.tx_network
                else streams
            )
            return Design(weights, rx, D, optimum.value, optimum.record, system)

        scaled_beams = (
            weights if self.roots is None or self.tx_network is None else weights * self.roots
        )
        C, T = self.behind_transmitter(unit(tx) if self.row_space else scaled_beams, delays)
        if self.link_form is LinkForm.DIAGONAL:
            D = np.abs(to_full_power(streams)) * np.eye(system.n_streams, dtype=complex)
        elif system.one_user:
            D = eigenmodes(through_combiners(system, rx, C), system.n_streams)
        else:
            Y = self.without_combiners(Point(tx, rx, streams, delays)).streams
            D = downlink_for(C, Y, system.n_users)
        if self.tx_network is not None:
            D = T @ D * reciprocal(norms(scaled_beams))[:, None]
        elif self.row_space:
            D = self.row_space.precoder(D[:, :, None])
            D = D if self.roots is None else D / self.roots[..., None]
        return Design(weights, rx, D, optimum.value, optimum.record, system, delays)


def formulate(
    problem: Problem,
    antenna_multipliers: Real | None = None,
    on_antennas: bool = False,
    row_space: Reduced | None = None,
) -> Formulation:
    """With the link form and the coordinates in which this problem is solved fastest.

    Given multipliers lambda (channel, antenna), the power limit is sum lambda_n P_n <= 1. That is
    the total limit for the channel H diag(lambda)^(-1/2) (Yu and Lan, IEEE Trans. Signal Process.,
    2007).
    """
    system, roots = problem.system, None
    if antenna_multipliers is not None:
        roots = np.sqrt(antenna_multipliers)
        problem = replace(problem, channels=problem.channels / roots[:, None, None], out=None)
        roots = roots.reshape(len(roots), system.n_blocks, -1)
    # A free beam wastes all that lies outside the channel's row space.
    is_plain = not (system.has_peak_limit or system.is_dynamic or system.delay_lines)
    is_free = system.hardware == Hardware() and is_plain
    if row_space is None and is_free and not on_antennas:
        row_space = reduce_channels(problem)
    if system.tx_network is None:
        H_blocks = as_fixed_beams(problem.H if row_space is None else row_space.R[:, :, 0])
    elif row_space is None:
        H_blocks = problem.H.reshape(*problem.H.shape[:3], system.n_blocks, -1).swapaxes(2, 3)
    else:
        H_blocks = row_space.R
    return Formulation(
        problem,
        _link_form(system),
        H_blocks,
        system.tx_network,
        system.rx_network,
        problem.user_weights,
        row_space,
        roots,
        tuning.SOFTMIN_LOG2_P,
        tuning.CHAIN_SOFTMAX_LOG2_P if system.is_per_antenna else 0,
    )


def formulate_digital_stage(system: System, C: Complex) -> Formulation:
    """For the channel C (channel, subcarrier, rx, chain) behind beams that stay as they are."""
    is_diagonal = system.architecture is Architecture.SUBARRAY
    system = replace(
        system,
        architecture=Architecture.SUBARRAY if is_diagonal else Architecture.DIGITAL,
        hardware=Hardware(),
        n_tx=C.shape[3],
        n_rf=C.shape[3],
        power_limit=PowerLimit.TOTAL,
        delay_lines=None,
    )
    problem = Problem(system, C, np.ones(len(C)), False, None)
    return Formulation(
        problem, _link_form(system), as_fixed_beams(C), None, None, problem.user_weights
    )


def _link_form(system: System) -> LinkForm:
    if system.architecture is Architecture.SUBARRAY:
        return LinkForm.DIAGONAL
    if system.one_user and (system.has_combiner or system.tx_network is None):
        return LinkForm.WATER_FILLED
    return LinkForm.DUAL_UPLINK


def at_peak(beams: Complex) -> Complex:
    """Scaled so that the strongest weight is that of an even beam of unit norm."""
    return beams * reciprocal(np.abs(beams).max(axis=-1, keepdims=True) * np.sqrt(beams.shape[-1]))


def _feasible_beams(hardware: Hardware, beams: Complex) -> Complex:
    """A zero beam, which has no gradient, becomes a random one."""
    beams = np.where(
        beams.any(axis=-1, keepdims=True), beams, gaussian(0, Draw.ZERO_BEAMS, *beams.shape[-2:])
    )
    if hardware.is_discrete:
        return hardware.nearest(reproducible(unit(beams)))
    if hardware.analog == "phase":
        return phases(reproducible(unit(beams)))
    return beams


def _exact_beams(network: AnalogNetwork | None, beams: Complex) -> Complex:
    """Without the rounding errors by which they miss the hardware's settings."""
    return beams if network is None or network.hardware == Hardware() else network.nearest(beams)
