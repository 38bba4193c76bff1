"""The one description of a system. It is checked once, and every step of a design reads it."""

from dataclasses import dataclass, replace
from enum import StrEnum

from hbf_algorithms.base.checks import whole
from hbf_algorithms.system.hardware import Hardware


class Architecture(StrEnum):
    """How RF chains, antennas and streams are wired."""

    DIGITAL = "digital"  # an RF chain for every antenna
    CONNECTED = "connected"  # every chain feeds every antenna
    FULL = "full"  # chain i feeds subarray i, and carries a mix of all streams
    SUBARRAY = "subarray"  # chain i feeds subarray i, and carries stream i alone
    ANALOG = "analog"  # one chain, one stream

    @property
    def has_subarrays(self) -> bool:
        return self in (Architecture.FULL, Architecture.SUBARRAY)


class Receiver(StrEnum):
    """How a user's antennas reach its RF chains."""

    DIGITAL = "digital"  # an RF chain for every antenna
    CONNECTED = "connected"  # every antenna feeds every chain
    PARTIAL = "partial"  # subarray i feeds chain i


@dataclass(frozen=True, kw_only=True)
class System:
    """Who sends and who listens.

    Attributes:
        architecture: The transmitter's wiring.
        hardware: What the analog networks can set, at both ends.
        n_tx, n_rf: Its antennas and RF chains.
        n_rx: The rows of H.
        rx_per_user: Each user has a run of so many rows, and an equal run of the streams. None
            stands for one user with all the rows.
        n_streams: Of all users together.
        wideband: Whether one analog matrix serves several subcarriers.
        receiver: The receiver's wiring.
        n_rf_rx: The chains behind its analog combiner; 0 if it has none.
    """

    architecture: Architecture
    hardware: Hardware
    n_tx: int
    n_rf: int
    n_rx: int
    rx_per_user: int | None
    n_streams: int
    wideband: bool
    receiver: Receiver = Receiver.DIGITAL
    n_rf_rx: int = 0

    @property
    def has_combiner(self) -> bool:
        """Whether the receiver has an analog stage."""
        return self.receiver is not Receiver.DIGITAL

    def with_digital_receiver(self, n_rx: int) -> "System":
        return replace(self, receiver=Receiver.DIGITAL, n_rf_rx=0, n_rx=n_rx)

    @property
    def one_user(self) -> bool:
        return self.rx_per_user is None

    @property
    def n_blocks(self) -> int:
        """Of antennas: the subarrays, or the whole array."""
        return self.n_rf if self.architecture.has_subarrays else 1

    @property
    def can_rotate(self) -> bool:
        """Whether D may mix the streams freely, so that linear receivers reach the log-det rate."""
        return self.one_user and self.architecture in (Architecture.FULL, Architecture.CONNECTED)


def chains_and_streams(
    architecture: Architecture,
    n_rx: int,
    n_tx: int,
    rx_per_user: int | None,
    n_rf: int | None,
    n_streams: int | None,
) -> tuple[int, int]:
    """With their defaults filled in. Raises ValueError if they do not fit the system."""
    for name, count in {"n_rf": n_rf, "n_streams": n_streams}.items():
        if count is not None:
            whole(name, count)
    if architecture is Architecture.ANALOG:
        if rx_per_user and n_rx > 1:
            raise ValueError(f"the analog architecture has one RF chain, too few for {n_rx} users")
        return 1, 1
    chains = n_rx if n_rf is None else int(n_rf)
    if rx_per_user:
        if n_streams not in (None, n_rx):
            raise ValueError(
                f"{n_rx} users get one stream each, so leave out n_streams={n_streams}"
            )
        streams = n_rx
    else:
        streams = min(n_rx, chains, n_tx) if n_streams is None else int(n_streams)
        if streams > min(n_rx, n_tx):
            raise ValueError(
                f"n_streams={streams} is more than n_rx={n_rx} and n_tx={n_tx} antennas can carry"
            )
    if architecture is Architecture.DIGITAL:
        return max(chains, streams), streams
    if streams > chains:
        what = "users" if rx_per_user else "streams"
        raise ValueError(f"{streams} {what} need at least as many RF chains, got n_rf={chains}")
    if chains > n_tx:
        raise ValueError(f"n_rf={chains} is more than the n_tx={n_tx} antennas; lower n_rf")
    if architecture.has_subarrays and n_tx % chains:
        raise _uneven("n_tx", n_tx, "n_rf", chains)
    if architecture is Architecture.SUBARRAY and streams != chains:
        raise ValueError(
            f"the subarray architecture sends one stream from each RF chain, but n_rf={chains} and "
            f"there are {streams} streams. Set n_rf={streams}, or use a full-array algorithm."
        )
    return chains, streams


def with_combiner(
    architecture: Architecture,
    receiver: Receiver,
    n_rx: int,
    n_tx: int,
    n_rf: int | None,
    n_rf_rx: int | None,
    n_streams: int | None,
) -> tuple[int, int, int]:
    """``n_rf``, ``n_rf_rx`` and ``n_streams`` of one user. By default both ends are alike."""
    for name, count in {"n_rf": n_rf, "n_rf_rx": n_rf_rx, "n_streams": n_streams}.items():
        if count is not None:
            whole(name, count)
    if n_rf is None and n_rf_rx is not None and n_rf_rx <= n_rx:
        n_rf = max(n_rf_rx, n_streams or 1)
    chains, streams = chains_and_streams(architecture, n_rx, n_tx, None, n_rf, n_streams)
    listening = min(chains, n_rx) if n_rf_rx is None else int(n_rf_rx)
    if listening > n_rx:
        raise ValueError(f"n_rf_rx={listening} is more than the n_rx={n_rx} antennas; lower it")
    if receiver is Receiver.PARTIAL and n_rx % listening:
        raise _uneven("n_rx", n_rx, "n_rf_rx", listening)
    if n_streams is None and architecture is not Architecture.SUBARRAY:
        streams = min(streams, listening)
    if streams > listening:
        raise ValueError(
            f"{streams} streams need at least as many RF chains at the receiver, "
            f"got n_rf_rx={listening}"
        )
    return chains, listening, streams


def _uneven(antennas_name: str, antennas: int, chains_name: str, chains: int) -> ValueError:
    divisors = ", ".join(str(d) for d in range(1, antennas + 1) if antennas % d == 0)
    return ValueError(
        f"{antennas_name}={antennas} antennas do not divide into {chains_name}={chains} equal "
        f"subarrays. Make {antennas_name} a multiple of {chains}, or {chains_name} one of "
        f"{divisors}."
    )
