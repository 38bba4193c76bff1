"""The hardware and the time that a transmitter has for measuring its channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hbf_algorithms.base.arrays import subcarrier_places
from hbf_algorithms.base.checks import array_shape, number, positive, user_rows, whole
from hbf_algorithms.estimation.geometry import Geometry
from hbf_algorithms.system.description import Architecture, Receiver, System, wiring_named
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.network import AnalogNetwork
from hbf_algorithms.system.sizes import uneven

_MOST_SLOTS = 10**6


@dataclass(frozen=True)
class Training:
    """In each of ``n_pilots`` time slots, every RF chain of ``tx`` forms one beam.

    A digital array is a network of one block with an RF chain for each antenna. ``rx`` is the
    network of all receivers together, with one block for each user if they are digital.
    """

    tx: AnalogNetwork
    rx: AnalogNetwork
    n_pilots: int
    rx_per_user: int
    is_digital: bool

    @property
    def n_users(self) -> int:
        return self.rx.n_antennas // self.rx_per_user

    @property
    def n_measurements(self) -> int:
        return self.n_pilots * self.tx.n_chains

    @classmethod
    def of(cls, system: System, n_pilots: int) -> "Training":
        """Through a system's own hardware. Dynamic subarrays train as fixed ones."""
        wiring, n_tx, n_rx = system.architecture, system.n_tx, system.n_rx
        is_digital = wiring is Architecture.DIGITAL
        chains = {Architecture.DIGITAL: n_tx, Architecture.ANALOG: 1}.get(wiring, system.n_rf)
        has_subarrays = wiring.has_subarrays or system.is_dynamic
        if chains > n_tx:
            raise ValueError(f"n_rf={chains} is more than the n_tx={n_tx} antennas; lower n_rf")
        if has_subarrays and n_tx % chains:
            raise uneven("n_tx", n_tx, "n_rf", chains)
        hardware = Hardware() if is_digital else system.hardware
        return cls(
            AnalogNetwork(n_tx, chains, 1 if has_subarrays else chains, hardware),
            system.rx_network or AnalogNetwork(n_rx, n_rx, system.user_rows, Hardware()),
            whole("n_pilots, the pilot length,", n_pilots, 1, _MOST_SLOTS),
            system.user_rows,
            is_digital,
        )


def training_system(
    shape: tuple[int, ...],
    hardware: Hardware,
    *,
    n_rf: int | None,
    architecture: str,
    rx_per_user: int | None,
    receiver: str | None,
    n_rf_rx: int | None,
) -> System:
    """From the keywords of ``estimate_channel``, for channels (subcarrier, rx, tx)."""
    n_subcarriers, n_rx, n_tx = shape
    wiring, rows = wiring_named(Architecture, architecture), user_rows(rx_per_user, n_rx)
    listening = wiring_named(Receiver, receiver or "digital")
    is_hybrid = listening is not Receiver.DIGITAL
    if is_hybrid != (n_rf_rx is not None):
        raise ValueError("a hybrid receiver needs both receiver and n_rf_rx, its RF chains")
    rx_chains = whole("n_rf_rx", n_rf_rx, 1, rows) if is_hybrid else 0
    if listening is Receiver.PARTIAL and rows % rx_chains:
        raise uneven("rx_per_user", rows, "n_rf_rx", rx_chains)
    if wiring is Architecture.DIGITAL and not is_hybrid and hardware != Hardware():
        raise ValueError(
            "a digital array has no phase shifters, so leave out phase_bits and analog"
        )
    return System(
        architecture=wiring,
        hardware=hardware,
        n_tx=n_tx,
        n_rf=n_rx // rows if n_rf is None else whole("n_rf", n_rf),
        n_rx=n_rx,
        rx_per_user=rows,
        n_streams=n_rx // rows,
        wideband=n_subcarriers > 1,
        receiver=listening,
        n_rf_rx=rx_chains,
    )


def array_geometry(
    shape: tuple[int, ...],
    tx_shape: Sequence[int] | None,
    squint: float | None,
    spacing: float | None,
) -> Geometry:
    """From the keywords of ``estimate_channel``, for channels (subcarrier, rx, tx)."""
    n_subcarriers, _, n_tx = shape
    lengths = [1, n_tx] if tx_shape is None else array_shape("tx_shape", tx_shape)
    if math.prod(lengths) != n_tx:
        raise ValueError(f"tx_shape={lengths} has {math.prod(lengths)} antennas, but n_tx={n_tx}")
    if squint is None and spacing is not None:
        raise ValueError("the spacing matters under beam squint only, so give squint as well")
    offsets = subcarrier_places(n_subcarriers) / n_subcarriers
    stretches = 1 + number("squint", squint, 0, 2) * offsets if squint else np.ones(1)
    return Geometry(
        (*[1] * (3 - len(lengths)), *lengths),
        tuple(stretches),
        0.5 if spacing is None else positive("spacing", spacing),
    )
