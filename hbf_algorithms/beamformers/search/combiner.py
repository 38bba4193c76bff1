"""The best analog combiner for a precoder that is fixed.

Each user is a problem of its own. With G = H V / sqrt(N0), its rates depend on B^H G, which is
(G^H B)^H. So its beams are those of a transmitter on the reverse channel G^H, whose stream
variables are fixed, and the search for transmitters finds them.
"""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import Complex, by_user, diagonal_blocks, hermitian, unit
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.embedding import beams_for
from hbf_algorithms.beamformers.search.formulation import Formulation, formulate
from hbf_algorithms.beamformers.search.hierarchy import unquantized
from hbf_algorithms.beamformers.search.iterates import Point, no_beams
from hbf_algorithms.beamformers.search.multistart import multistart
from hbf_algorithms.beamformers.search.options import SearchOptions
from hbf_algorithms.beamformers.search.quantize import roundings
from hbf_algorithms.beamformers.starts import random_beams
from hbf_algorithms.system.description import Architecture, Receiver, System
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Problem


def best_combiner(system: System, G: Complex, is_joint: bool) -> Complex:
    """B (channel, rx, chain) for G (channel, subcarrier, rx, stream).

    With ``is_joint``, a single user decodes its streams jointly.
    """
    assert system.rx_network is not None
    reverse, options = _reverse_system(system, is_joint), SearchOptions()
    form = _formulate(unquantized(reverse), system, G)
    assert form.tx_network is not None
    effort = tuning.effort_for_combiner(system.receiver)
    beams = random_beams(form.channels, reverse.n_rf, effort.random_starts, 0)
    own = diagonal_blocks(G, system.n_users).swapaxes(1, 2)
    beams[:, 0] = beams_for(form.tx_network, own.reshape(-1, *own.shape[2:]))
    even = np.eye(system.n_streams) if reverse.one_user else np.ones((1, system.n_streams))
    streams = np.broadcast_to(even + 0j, (*beams.shape[:2], G.shape[1], *even.shape))
    best = multistart(form, Point(beams, no_beams(*beams.shape[:2]), streams), effort, options)
    if system.hardware.is_discrete:
        form = _formulate(reverse, system, G)
        effort = tuning.effort_for(reverse, G.shape[1])._replace(
            rounds=0, selects_by_subcarrier=False
        )
        best = multistart(form, roundings(form, best.point, tuning.ROUNDINGS), effort, options)
    beams = best.point.tx.reshape(len(G), system.rx_network.n_chains, -1)
    beams = beams if system.hardware == Hardware() else system.hardware.nearest(beams)
    return system.rx_network.matrix(unit(beams))[:, 0]


def _reverse_system(system: System, is_joint: bool) -> System:
    """Unless they are decoded jointly, the streams are its single-antenna users."""
    is_connected = system.receiver is Receiver.CONNECTED
    return System(
        architecture=Architecture.CONNECTED if is_connected else Architecture.FULL,
        hardware=system.hardware,
        n_tx=system.user_rows,
        n_rf=system.n_rf_rx,
        n_rx=system.n_streams,
        rx_per_user=None if is_joint and system.n_users == 1 else 1,
        n_streams=system.n_streams,
        wideband=system.wideband,
    )


def _formulate(reverse: System, system: System, G: Complex) -> Formulation:
    """Its channels are those of each user of each channel in turn."""
    arriving = by_user(G, system.n_users).swapaxes(1, 2)
    # The stream variables have power 1, and these must leave G as it is.
    arriving = arriving.reshape(-1, *arriving.shape[2:]) * np.sqrt(system.n_streams)
    channels = np.ascontiguousarray(hermitian(arriving))
    problem = Problem(reverse, channels, np.ones(len(channels)), False, None)
    form = replace(formulate(problem, on_antennas=True), fixed_streams=True)
    if system.n_users == 1:
        return form
    # The others' streams are interference, and their rates do not count.
    is_own = np.eye(system.n_users).repeat(system.user_streams, axis=1)
    return replace(form, user_weights=np.tile(is_own, (len(G), 1)))
