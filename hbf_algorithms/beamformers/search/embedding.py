"""Building one system's design on the hardware of another, exactly or as nearly as it can."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    diagonal_blocks,
    hermitian,
    norms,
    phases,
    reciprocal,
    unit,
)
from hbf_algorithms.base.linalg import leading_left_vectors, pinv, svd
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.formulation import Formulation
from hbf_algorithms.beamformers.search.iterates import Design, Point, no_beams
from hbf_algorithms.beamformers.search.objective import precoder_of, scaled_and_rated
from hbf_algorithms.beamformers.search.reproducible import Draw, reproducible
from hbf_algorithms.beamformers.starts import gaussian
from hbf_algorithms.scoring.rates import mmse_reception
from hbf_algorithms.system.description import Architecture, System
from hbf_algorithms.system.network import AnalogNetwork
from hbf_algorithms.system.problem import Problem


def embed(problem: Problem, design: Design) -> Design:
    """Another system's design on this problem's networks, with D = A^+ V.

    It keeps its rates if that system is a restriction, or if these networks are ``is_exact``.
    """
    (tx, rx), D = _beams_like(problem, design), design.digital
    if problem.system.hardware.analog == "phase":
        tx, rx = phases(tx) * (tx != 0 if problem.system.is_dynamic else 1), phases(rx)
    # A user who gets no signal has no direction to listen in, and any will do.
    tx, rx = unit(tx), unit(np.where(rx.any(axis=-1, keepdims=True), rx, 1))
    if (network := problem.system.tx_network) is not None and tx.shape != design.tx.shape:
        D = pinv(network.matrix(tx).mT).mT @ precoder_of(design)
    delays = design.delays
    if (lines := problem.system.delay_lines) is not None and delays is None:
        delays = np.zeros((*tx.shape[:2], lines.count))
    return scaled_and_rated(
        problem, Design(tx, rx, D, design.value, design.record, problem.system, delays)
    )


def point_like(form: Formulation, design: Design) -> Point:
    """A start near any system's design. Its beams need not be settings of the hardware yet."""
    tx, rx = _beams_like(form.problem, design)
    if design.system.tx_network is None and tuning.is_large_connected(form.system):
        tx = pe_altmin_beams(tx, design.digital)
    return form.point_for(design, tx, rx)


def pe_altmin_beams(beams: Complex, V: Complex) -> Complex:
    """Unit-modulus beams (channel, chain, antenna) whose span is nearer to that of V.

    This is PE-AltMin (Yu et al., 2016) with momentum: A = exp(j arg(Q U)), for a basis Q of V and
    the unitary U that is nearest to Q^H A. It mixes the beams, which L-BFGS does only slowly, and
    its steps are a few matrix products for BLAS.
    """
    columns = V.swapaxes(1, 2).reshape(len(V), V.shape[2], -1)
    Q, sizes = (part[..., : beams.shape[1]] for part in np.linalg.svd(columns, False)[:2])
    Q = Q * np.maximum(sizes / sizes[:, :1].clip(1e-300), tuning.SERVED_AMPLITUDE)[:, None] ** 0.5
    A = before = beams.mT
    for _ in range(tuning.ALTMIN_STEPS):
        ahead = A + tuning.ALTMIN_MOMENTUM * (A - before)
        left, _, right = np.linalg.svd(hermitian(Q) @ ahead, full_matrices=False)
        A, before = phases(Q @ (left @ right)), A
    return A.mT


def as_digital(design: Design) -> Design:
    """The same precoder, from a digital transmitter."""
    system = replace(design.system, architecture=Architecture.DIGITAL, n_rf=design.system.n_tx)
    return design._replace(tx=no_beams(len(design.tx)), digital=precoder_of(design), system=system)


def _beams_like(problem: Problem, design: Design) -> tuple[Complex, Complex]:
    system, tx, rx = problem.system, design.tx, design.rx
    if system.tx_network is not None:
        if design.system.tx_network is None:
            tx = beams_for(system.tx_network, design.digital, system.is_max_min)
        else:
            tx = system.tx_network.embed(tx)
    if system.rx_network is None or design.system.rx_network is None:
        rx = receive_beams_for(system, problem.H @ precoder_of(design))
    else:
        rx = system.rx_network.embed(rx)
    return tx, rx


def is_exact(network: AnalogNetwork, n_users: int, n_streams: int, n_subcarriers: int) -> bool:
    """Whether ``beams_for`` builds any digital matrix of so many streams for each user."""
    if network.n_blocks > n_users or n_subcarriers > 1 or network.hardware.is_discrete:
        return False
    return network.hardware.has_free_amplitudes or network.chains_per_block >= 2 * n_streams


def receive_beams_for(system: System, G: Complex) -> Complex:
    """For the link G = H V (channel, subcarrier, rx, stream): from each user's MMSE receivers."""
    if (network := system.rx_network) is None:
        return no_beams(len(G))
    n_users, n_chains = system.n_users, system.n_rf_rx
    own = G if n_users == 1 else mmse_reception(G, n_users).combiner
    own = diagonal_blocks(own, n_users).swapaxes(1, 2)
    of_a_user = AnalogNetwork(system.user_rows, n_chains, network.chains_per_block, system.hardware)
    beams = beams_for(of_a_user, own.reshape(-1, *own.shape[2:]))
    return beams.reshape(len(G), network.n_chains, network.beam_length)


def beams_for(network: AnalogNetwork, V: Complex, serves_all: bool = False) -> Complex:
    """Beams (channel, chain, antenna) for a matrix V (channel, subcarrier, antenna, stream).

    A subarray takes its part of one column. In a wide band the columns are V's principal ones.
    """
    count, n_subcarriers, n_antennas, n_streams = V.shape
    columns = V.swapaxes(1, 2).reshape(count, n_antennas, -1)
    if network.n_blocks > 1:
        if n_subcarriers > 1:
            columns = leading_left_vectors(columns, n_streams)
        chains = np.arange(network.n_chains)
        blocks = columns.reshape(count, network.n_chains, -1, n_streams)
        return blocks[:, chains, :, chains % n_streams].swapaxes(0, 1)
    if n_subcarriers > 1:
        Uh, _, gains = svd(columns)
        columns = hermitian(Uh[:, : network.n_chains] * np.sqrt(gains[:, : network.n_chains, None]))
    return _connected_beams(network, columns, serves_all)


def _connected_beams(network: AnalogNetwork, columns: Complex, serves_all: bool) -> Complex:
    """Each column gets a chain, and the strongest a second one while any are spare.

    Two chains build any vector exactly: as a sum of two phasors (Zhang, Molisch and Kung, IEEE
    Trans. Signal Process., 2005), or of a real and an imaginary part.
    """
    n_chains, is_phase_only = network.n_chains, network.hardware.analog == "phase"
    sizes = reproducible(norms(columns, 1)[:, 0].astype(complex)).real
    threshold = 0 if serves_all else tuning.SERVED_AMPLITUDE * sizes.max(axis=1, keepdims=True)
    n_served = np.clip((sizes > threshold).sum(axis=1, keepdims=True), 1, n_chains)
    copy, place = np.divmod(np.arange(n_chains), n_served)
    streams = np.take_along_axis(np.argsort(-sizes, axis=1, kind="stable"), place, axis=1)
    wanted = unit(np.take_along_axis(columns.mT, streams[..., None], axis=1))
    if is_phase_only:  # cos(t) exp(j phi) is the mean of exp(j (phi + t)) and exp(j (phi - t))
        cosine = (
            tuning.GREATEST_COSINE
            * np.abs(wanted)
            * reciprocal(np.abs(wanted).max(axis=-1, keepdims=True))
        )
        turn, wanted = np.exp(1j * np.arccos(cosine)), phases(reproducible(wanted))
        halves = wanted * turn, wanted * turn.conj()
    else:
        halves = wanted.real.astype(complex), wanted.imag.astype(complex)
    has_two = (place < n_chains - n_served)[..., None]
    beams = np.where(has_two, np.where(copy[..., None] == 0, *halves), wanted)
    spare = phases(gaussian(0, Draw.SPARE_BEAMS, n_chains, network.n_antennas))
    return np.asarray(np.where(copy[..., None] < 2, beams, spare), complex)
