"""The numbers of chains and streams, with their defaults filled in, and whether they fit."""

from typing import NamedTuple

from hbf_algorithms.base.checks import whole
from hbf_algorithms.system.description import Architecture, Receiver, System


class Antennas(NamedTuple):
    n_tx: int
    n_rx: int
    rx_per_user: int | None  # as in ``System``

    @property
    def rows(self) -> int:
        return self.rx_per_user or self.n_rx

    @property
    def n_users(self) -> int:
        return self.n_rx // self.rows


def chains_and_streams(
    architecture: Architecture, antennas: Antennas, n_rf: int | None, n_streams: int | None
) -> tuple[int, int]:
    """Raises ValueError if they do not fit the system."""
    for name, count in {"n_rf": n_rf, "n_streams": n_streams}.items():
        if count is not None:
            whole(name, count)
    (n_tx, n_rx, rx_per_user), n_users = antennas, antennas.n_users
    if architecture is Architecture.ANALOG:
        if n_users > 1:
            raise ValueError(
                f"the analog architecture has one RF chain, too few for {n_users} users"
            )
        return 1, 1
    if rx_per_user:
        streams = _streams_of_users(antennas, n_rf, n_streams)
        chains = streams if n_rf is None else int(n_rf)
    else:
        chains = n_rx if n_rf is None else int(n_rf)
        streams = min(n_rx, chains, n_tx) if n_streams is None else int(n_streams)
        if streams > min(n_rx, n_tx):
            raise ValueError(
                f"n_streams={streams} is more than n_rx={n_rx} and n_tx={n_tx} antennas can carry"
            )
    if architecture is Architecture.DIGITAL:
        return max(chains, streams), streams
    if streams > chains:
        what = "users" if rx_per_user and streams == n_users else "streams"
        raise ValueError(f"{streams} {what} need at least as many RF chains, got n_rf={chains}")
    if chains > n_tx:
        raise ValueError(f"n_rf={chains} is more than the n_tx={n_tx} antennas; lower n_rf")
    if architecture.has_subarrays and n_tx % chains:
        raise uneven("n_tx", n_tx, "n_rf", chains)
    if architecture is Architecture.SUBARRAY and streams != chains:
        raise ValueError(
            f"the subarray architecture sends one stream from each RF chain, but n_rf={chains} and "
            f"there are {streams} streams. Set n_rf={streams}, or use a *_full_* algorithm."
        )
    return chains, streams


def _streams_of_users(antennas: Antennas, n_rf: int | None, n_streams: int | None) -> int:
    """By default one for each user, or as many as the chains that were asked for can carry."""
    rows, n_users = antennas.rows, antennas.n_users
    if n_streams is None:
        return n_users * max(min(rows, min(int(n_rf or 0), antennas.n_tx) // n_users), 1)
    if rows == 1 and n_streams != n_users:
        raise ValueError(
            f"{n_users} users get one stream each, so leave out n_streams={n_streams}; "
            "for users with several antennas, set rx_per_user"
        )
    if n_streams % n_users:
        raise ValueError(
            f"n_streams={n_streams} counts the streams of all users, and does not divide equally "
            f"among {n_users}: make it a multiple of {n_users}"
        )
    if (each := int(n_streams) // n_users) > min(rows, antennas.n_tx):
        raise ValueError(
            f"n_streams={n_streams} gives each of {n_users} users {each} streams, more than "
            f"rx_per_user={rows} and n_tx={antennas.n_tx} antennas can carry"
        )
    return int(n_streams)


def with_combiner(
    architecture: Architecture,
    receiver: Receiver,
    antennas: Antennas,
    n_rf: int | None,
    n_rf_rx: int | None,
    n_streams: int | None,
) -> tuple[int, int, int]:
    """``n_rf``, ``n_rf_rx`` and ``n_streams``.

    By default one user has as many chains as the transmitter, and several have one for each stream.
    """
    for name, count in {"n_rf": n_rf, "n_rf_rx": n_rf_rx, "n_streams": n_streams}.items():
        if count is not None:
            whole(name, count)
    rows, n_users, is_alone = antennas.rows, antennas.n_users, antennas.rx_per_user is None
    rows_name = "n_rx" if is_alone else "rx_per_user"
    if is_alone and n_rf is None and n_rf_rx is not None and n_rf_rx <= rows:
        n_rf = max(n_rf_rx, n_streams or 1)
    chains, streams = chains_and_streams(architecture, antennas, n_rf, n_streams)
    usual = min(chains, rows) if is_alone else streams // n_users
    listening = usual if n_rf_rx is None else int(n_rf_rx)
    if listening > rows:
        raise ValueError(
            f"n_rf_rx={listening} is more than the {rows_name}={rows} antennas; lower it"
        )
    if receiver is Receiver.PARTIAL and rows % listening:
        raise uneven(rows_name, rows, "n_rf_rx", listening)
    if n_streams is None and architecture is not Architecture.SUBARRAY:
        streams = min(streams, n_users * listening)
    if (each := streams // n_users) > listening:
        raise ValueError(
            f"{each} streams need at least as many RF chains at the receiver, "
            f"got n_rf_rx={listening}"
        )
    return chains, listening, streams


def uneven(antennas_name: str, antennas: int, chains_name: str, chains: int) -> ValueError:
    divisors = ", ".join(str(d) for d in range(1, antennas + 1) if antennas % d == 0)
    return ValueError(
        f"{antennas_name}={antennas} antennas do not divide into {chains_name}={chains} equal "
        f"subarrays. Make {antennas_name} a multiple of {chains}, or {chains_name} one of "
        f"{divisors}."
    )


def check_network(system: System) -> None:
    """Raises ValueError unless the transmitter's delay lines and switches can be built."""
    if system.is_dynamic and system.hardware.has_switches:
        raise ValueError(
            "dynamic subarrays need phase shifters, so analog='switch' is not supported"
        )
    if (lines := system.delay_lines) is None:
        return
    if system.tx_network is None or system.is_dynamic or system.hardware.has_switches:
        what = (
            "analog='switch'" if system.hardware.has_switches else f"a {system.architecture} array"
        )
        raise ValueError(f"delay lines (n_ttd) are not supported with {what}")
    if not system.wideband:
        raise ValueError(
            "delay lines (n_ttd) need a band: in a sweep, set n_subcarriers; in Python, pass "
            "channels with a subcarrier axis and wideband=True"
        )
    if (length := system.tx_network.beam_length) % lines.count:
        divisors = ", ".join(str(d) for d in range(1, length + 1) if length % d == 0)
        raise ValueError(
            f"n_ttd={lines.count} delay lines do not divide the {length} antennas of an RF chain "
            f"equally. Make n_ttd one of {divisors}."
        )
