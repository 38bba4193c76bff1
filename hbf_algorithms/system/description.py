"""The one description of a system. It is checked once, and every step of a design reads it."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, TypeVar

from hbf_algorithms.base.checks import one_of
from hbf_algorithms.system.delays import DelayLines
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.network import AnalogNetwork


class Architecture(StrEnum):
    """How RF chains, antennas and streams are wired."""

    DIGITAL = "digital"  # an RF chain for every antenna
    CONNECTED = "connected"  # every chain feeds every antenna
    FULL = "full"  # chain i feeds subarray i, and carries a mix of all streams
    SUBARRAY = "subarray"  # chain i feeds subarray i, and carries stream i alone
    ANALOG = "analog"  # one chain, one stream
    DYNAMIC = "dynamic"  # switches take each antenna to one chain, which carries a mix of streams

    @cached_property
    def has_subarrays(self) -> bool:
        return self in (Architecture.FULL, Architecture.SUBARRAY)


class Receiver(StrEnum):
    """How a user's antennas reach its RF chains."""

    DIGITAL = "digital"  # an RF chain for every antenna
    CONNECTED = "connected"  # every antenna feeds every chain
    PARTIAL = "partial"  # subarray i feeds chain i


_Wiring = TypeVar("_Wiring", Architecture, Receiver)
_FIELDS_NAMES: dict[type, dict[str, str]] = {
    Architecture: {"fully_connected": "connected", "partially_connected": "full"},
    Receiver: {"fully_connected": "connected", "partially_connected": "partial"},
}


def wiring_named(kind: type[_Wiring], name: Any) -> _Wiring:
    """The architecture or receiver of this name, which may be ours or the one that papers use."""
    ours: Any = kind
    one_of(kind.__name__.lower(), name, [*ours, *_FIELDS_NAMES[kind]])
    return kind(_FIELDS_NAMES[kind].get(name, name))


class Objective(StrEnum):
    SUM_RATE = "sum_rate"
    MAX_MIN = "max_min"


class PowerLimit(StrEnum):
    TOTAL = "total"
    PER_ANTENNA = "per_antenna"  # each at most 1 / n_tx, in the mean over the band


@dataclass(frozen=True, kw_only=True)
class System:
    """The transmitter, the users and what a design must achieve for them.

    Attributes:
        architecture: The transmitter's architecture.
        hardware: The RF constraints, which hold at both ends.
        n_tx, n_rf: The transmitter's numbers of antennas and of RF chains.
        n_rx: The number of rows of H, which are the antennas of all users.
        rx_per_user: The number of antennas of each user. Users have consecutive blocks of the rows,
            and of the streams. None stands for one user with all the rows.
        n_streams: The number of streams of all users together.
        wideband: Whether one analog matrix serves several subcarriers.
        receiver: The architecture of each receiver.
        n_rf_rx: The number of RF chains of each hybrid receiver; 0 for a digital one.
        user_weights: One weight for each user; None if all count alike.
        objective: The sum rate, or the lowest user rate.
        power_limit: The total power, or that of each antenna.
        delay_lines: The transmitter's true time delay lines, if it has any.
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
    user_weights: tuple[float, ...] | None = None
    objective: Objective = Objective.SUM_RATE
    power_limit: PowerLimit = PowerLimit.TOTAL
    delay_lines: DelayLines | None = None

    @cached_property
    def has_combiner(self) -> bool:
        """Whether the receivers have an analog stage."""
        return self.receiver is not Receiver.DIGITAL

    @cached_property
    def tx_network(self) -> AnalogNetwork | None:
        """None for a digital transmitter."""
        if self.architecture is Architecture.DIGITAL:
            return None
        sizes = self.n_tx, self.n_rf, self.n_rf // self.n_blocks
        return AnalogNetwork(*sizes, self.hardware, self.delay_lines, self.is_dynamic)

    @property
    def is_dynamic(self) -> bool:
        return self.architecture is Architecture.DYNAMIC

    @cached_property
    def rx_network(self) -> AnalogNetwork | None:
        """That of all users together; None for digital receivers."""
        if not self.has_combiner:
            return None
        per_block = self.n_rf_rx if self.receiver is Receiver.CONNECTED else 1
        return AnalogNetwork(self.n_rx, self.n_users * self.n_rf_rx, per_block, self.hardware)

    def with_digital_receivers(self, rows: int) -> "System":
        """Of so many antennas each."""
        each = None if self.rx_per_user is None else rows
        return replace(
            self, receiver=Receiver.DIGITAL, n_rf_rx=0, n_rx=self.n_users * rows, rx_per_user=each
        )

    def fully_digital(self) -> "System":
        """With an RF chain for every antenna, at both ends."""
        listening = self.with_digital_receivers(self.user_rows)
        return replace(
            listening,
            architecture=Architecture.DIGITAL,
            n_rf=self.n_tx,
            hardware=Hardware(),
            delay_lines=None,
        )

    @cached_property
    def one_user(self) -> bool:
        """Whether all rows are the antennas of one receiver."""
        return self.rx_per_user is None or self.rx_per_user == self.n_rx > 1

    @cached_property
    def n_users(self) -> int:
        return self.n_rx // self.user_rows

    @cached_property
    def user_rows(self) -> int:
        return self.rx_per_user or self.n_rx

    @cached_property
    def user_streams(self) -> int:
        return self.n_streams // self.n_users

    @property
    def has_groups(self) -> bool:
        """Whether there are several users of several antennas."""
        return self.n_users > 1 and self.user_rows > 1

    @property
    def is_max_min(self) -> bool:
        return self.objective is Objective.MAX_MIN and self.n_users > 1

    @cached_property
    def is_per_antenna(self) -> bool:
        return self.power_limit is PowerLimit.PER_ANTENNA

    @property
    def has_peak_limit(self) -> bool:
        """Whether each chain is held back by the strongest weight of its beam."""
        return self.is_per_antenna and self.architecture.has_subarrays

    @cached_property
    def n_blocks(self) -> int:
        """Of antennas: the subarrays, or the whole array."""
        return self.n_rf if self.architecture.has_subarrays else 1

    @cached_property
    def can_rotate(self) -> bool:
        """Whether D may mix a user's streams, so that linear receivers reach the log-det rate."""
        is_hybrid = self.architecture in (
            Architecture.FULL,
            Architecture.CONNECTED,
            Architecture.DYNAMIC,
        )
        if self.rx_per_user is None:
            return is_hybrid  # one user's digital designs have orthogonal streams already
        return self.user_streams > 1 and self.architecture is not Architecture.SUBARRAY
