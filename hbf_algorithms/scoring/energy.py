"""The power that a transmitter draws, and on request its receivers."""

import math
from dataclasses import dataclass, fields

from hbf_algorithms.base.checks import flag, number
from hbf_algorithms.system.description import Architecture, Receiver, System, wiring_named

UNSPENT_POWER = (
    "the energy efficiency assumes that the amplifiers deliver all of radiated_power_w, even "
    "where a precoder sends less"
)


@dataclass(frozen=True, kw_only=True)
class PowerModel:
    """The power that the components consume, for the energy efficiency.

    The defaults are only illustrative, so put in the figures of your own parts.

    Attributes:
        radiated_power_w: The limit on the power that leaves the antennas. The amplifiers are
            counted as delivering all of it, even where a precoder sends less. It does not change
            ``snr_db``. With a link budget, ``transmit_power_w`` takes its place.
        amplifier_efficiency: The power amplifiers' output over the power that they consume.
        rf_chain_w: The consumption of one RF chain: converters, mixer and filters. A fully digital
            array has one for each antenna.
        phase_shifter_w: The consumption of one phase shifter. Each analog weight has one.
        attenuator_w: The consumption of one attenuator. Each analog weight has one, unless the
            weights have unit modulus.
        baseband_w: The consumption of the baseband processor, which is counted once.
        splitter_loss_db: The loss of each two-way splitter between an RF chain and its antennas.
            The amplifiers make up for it, so it costs power and not rate.
        combiner_loss_db: The loss of each two-way combiner in front of an antenna of a fully
            connected array. The amplifiers make up for it too.
        count_receivers: Also count the receivers' RF chains, analog weights, baseband processors
            and low-noise amplifiers.
        lna_w: The consumption of the low-noise amplifier at each receive antenna.
        delay_line_w: The consumption of one true time delay line.
        switch_w: The consumption of one switch. Dynamic subarrays have one for each antenna. With
            ``analog="switch"``, each analog weight has one in place of its phase shifter.
    """

    radiated_power_w: float = 1.0
    amplifier_efficiency: float = 0.3
    rf_chain_w: float = 0.25
    phase_shifter_w: float = 0.01
    attenuator_w: float = 0.005
    baseband_w: float = 0.2
    splitter_loss_db: float = 0.3
    combiner_loss_db: float = 0.6
    count_receivers: bool = False
    lna_w: float = 0.02
    delay_line_w: float = 0.1
    switch_w: float = 0.005

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type is float:
                number(field.name, getattr(self, field.name), 0)
        if not flag("count_receivers", self.count_receivers) and self.lna_w != PowerModel.lna_w:
            raise ValueError("lna_w is a part of the receivers, so it needs count_receivers=true")
        number("radiated_power_w", self.radiated_power_w, 1e-12)
        number("amplifier_efficiency", self.amplifier_efficiency, 1e-3, 1)

    def watts_of(self, system: System) -> float:
        if system.hardware.has_switches:
            weight_w = self.switch_w
        else:
            weight_w = self._weight_watts(attenuators=system.hardware.analog != "phase")
        sending = self._transmitter_watts(system.architecture, system.n_tx, system.n_rf, weight_w)
        if system.delay_lines is not None:
            sending += system.n_rf * system.delay_lines.count * self.delay_line_w
        if not self.count_receivers:
            return sending
        per_antenna = {Receiver.PARTIAL: 1}.get(system.receiver, system.n_rf_rx)
        return (
            sending
            + system.n_rx * (self.lna_w + per_antenna * weight_w)
            + (system.n_users * system.n_rf_rx or system.n_rx) * self.rf_chain_w
            + system.n_users * self.baseband_w
        )

    def watts(self, architecture: str, n_tx: int, n_rf: int, *, attenuators: bool = True) -> float:
        """The total drawn by n_tx antennas and n_rf chains in the given architecture."""
        wiring = wiring_named(Architecture, architecture)
        return self._transmitter_watts(wiring, n_tx, n_rf, self._weight_watts(attenuators))

    def _weight_watts(self, attenuators: bool) -> float:
        return self.phase_shifter_w + (self.attenuator_w if attenuators else 0)

    def _transmitter_watts(
        self, wiring: Architecture, n_tx: int, n_rf: int, weight_w: float
    ) -> float:
        if wiring is Architecture.DYNAMIC:
            weight_w += self.switch_w
        chains = {Architecture.DIGITAL: n_tx, Architecture.ANALOG: 1}.get(wiring, n_rf)
        meeting = chains if wiring is Architecture.CONNECTED else 1  # chains on each antenna
        fan_out = n_tx * meeting / chains
        weights = 0 if wiring is Architecture.DIGITAL else n_tx * meeting
        loss_db = self.splitter_loss_db * math.ceil(math.log2(fan_out))
        loss_db += self.combiner_loss_db * math.ceil(math.log2(meeting))
        return (
            self.radiated_power_w * math.pow(10, loss_db / 10) / self.amplifier_efficiency
            + chains * self.rf_chain_w
            + weights * weight_w
            + self.baseband_w
        )
