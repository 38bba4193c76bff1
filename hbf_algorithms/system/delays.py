"""True time delay lines between a transmitter's RF chains and its phase shifters."""

from dataclasses import dataclass, fields

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, subcarrier_places
from hbf_algorithms.base.checks import number, one_of, positive, whole


@dataclass(frozen=True)
class DelayLines:
    """Each RF chain has ``count`` lines, and each line feeds a block of consecutive antennas.

    ``delays`` (..., chain, line) are the whole delays in ns that those antennas see. A parallel
    line's delay is its own setting. Serial lines are in cascade, so their settings add up: from
    the first antenna for the first half of the chains, and from the last antenna for the others.
    """

    count: int
    max_delay_ns: float  # of each setting
    is_serial: bool
    frequency_ghz: float
    bandwidth_ghz: float

    def frequencies_ghz(self, n_subcarriers: int) -> Real:
        places = subcarrier_places(n_subcarriers)
        return self.frequency_ghz + places * (self.bandwidth_ghz / n_subcarriers)

    def phasors(self, delays: Real, n_subcarriers: int) -> Complex:
        """exp(-2 pi j f delay), (..., subcarrier, chain, line)."""
        frequencies = self.frequencies_ghz(n_subcarriers)[:, None, None]
        return np.exp(-2j * np.pi * frequencies * delays[..., None, :, :])

    def settings(self, delays: Real) -> Real:
        """What each line itself must add, (..., chain, line) in the order of the signal."""
        return np.diff(_in_feed_order(delays), prepend=0) if self.is_serial else delays

    def delays(self, settings: Real) -> Real:
        """The inverse of ``settings``."""
        return _in_feed_order(settings.cumsum(axis=-1)) if self.is_serial else settings

    def clipped(self, delays: Real) -> Real:
        return self.delays(self.settings(delays).clip(0, self.max_delay_ns))

    def centred(self, delays: Real) -> Real:
        """The nearest that the lines can set, if a delay common to a chain does not matter."""
        if self.is_serial:
            offset = _in_feed_order(delays)[..., :1]
        else:
            offset = (delays.max(-1, keepdims=True) + delays.min(-1, keepdims=True)) / 2
        return self.clipped(delays - offset + self.max_delay_ns / 2)


def _in_feed_order(values: Real) -> Real:
    n_chains = values.shape[-2]
    is_fed_first = np.arange(n_chains)[:, None] < n_chains / 2
    return np.where(is_fed_first, values, values[..., ::-1])


@dataclass(frozen=True, kw_only=True)
class DelaySettings:
    """The settings of true time delay (TTD) lines at the transmitter.

    Attributes:
        n_ttd: The number of true time delay lines for each RF chain. Each feeds an equal block of
            that chain's antennas. By default, and with 0, there are none.
        max_delay_ns: The largest delay of one line, which ``n_ttd`` needs. In a sweep, write it as
            ``options.max_delay_ns``, because the geometric channel has a setting of this name too.
        ttd_layout: "parallel" (the default) or "serial". Serial lines are in cascade, so their
            delays add up. The first half of the RF chains is then fed from the first antenna, and
            the other half from the last.
        frequency_ghz: The carrier frequency, which ``n_ttd`` needs. A sweep takes it from the
            channel model.
        bandwidth_mhz: The bandwidth that the subcarriers divide evenly, which ``n_ttd`` needs. A
            sweep takes it from the channel model.
    """

    n_ttd: int | None = None
    max_delay_ns: float | None = None
    ttd_layout: str | None = None
    frequency_ghz: float | None = None
    bandwidth_mhz: float | None = None

    @property
    def delay_lines(self) -> DelayLines | None:
        """Raises ValueError if the settings are incomplete."""
        one_of("ttd_layout", self.ttd_layout, [None, "parallel", "serial"])
        if self.n_ttd is None or not (count := whole("n_ttd", self.n_ttd, 0)):
            return None
        if self.max_delay_ns is None:
            raise ValueError(
                "n_ttd needs max_delay_ns, the largest delay of a line. In a sweep, write "
                "options.max_delay_ns, since plain max_delay_ns is the channel's delay spread"
            )
        if self.frequency_ghz is None or self.bandwidth_mhz is None:
            raise ValueError(
                "delay lines need a band: give frequency_ghz and bandwidth_mhz. A sweep takes them "
                "from a channel model with n_subcarriers; for other channels, write "
                "options.frequency_ghz and options.bandwidth_mhz"
            )
        carrier = positive("frequency_ghz", self.frequency_ghz)
        bandwidth = positive("bandwidth_mhz", self.bandwidth_mhz) / 1000
        if bandwidth >= 2 * carrier:
            raise ValueError(
                f"bandwidth_mhz={self.bandwidth_mhz:g} reaches below 0 Hz around "
                f"frequency_ghz={carrier:g}: narrow the band, and mind the two units"
            )
        longest = number("max_delay_ns", self.max_delay_ns, 0, 100)
        return DelayLines(count, longest, self.ttd_layout == "serial", carrier, bandwidth)

    def idle_delay_settings(self) -> list[str]:
        given = [name for name in DELAY_SETTINGS if getattr(self, name) is not None]
        return [f"{name} has no effect without n_ttd" for name in given if self.n_ttd is None]


DELAY_SETTINGS = tuple(each.name for each in fields(DelaySettings))
