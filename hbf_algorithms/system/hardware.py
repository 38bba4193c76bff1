"""What the analog network can set: phases, amplitudes, and how finely."""

from dataclasses import dataclass, replace

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, phases, reciprocal
from hbf_algorithms.base.checks import number, one_of, whole

# Fine settings are refined in ever smaller strides of about these sizes.
_PHASE_STRIDES = np.pi / np.array([4, 12, 36, 108])
_GAIN_STRIDES_DB = np.array([6, 2, 0.6, 0.2])
_FIT = 1e-5  # of a weight, beside the strongest
_OFF_CENTRE = 1e-3  # of a step: a weight that lies exactly between two settings takes the same one


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """The RF constraints on the analog weights. By default there are none.

    Attributes:
        analog: "amplitude_phase" lets each analog weight have any amplitude. "phase" gives
            unit-modulus weights, as phase shifters do. "switch" makes each weight 1 or 0, as
            switches without phase shifters do.
        phase_bits: The resolution of the phase shifters, which have ``2**phase_bits`` equally
            spaced phases. By default the phases are continuous. It does not constrain the
            amplitudes.
        attenuator_step_db: Quantises the amplitudes: each lies a whole number of these steps below
            the largest in its column of F_RF. It needs ``attenuator_range_db``.
        attenuator_range_db: The largest attenuation. It needs ``attenuator_step_db``.
    """

    analog: str = "amplitude_phase"
    phase_bits: int | None = None
    attenuator_step_db: float | None = None
    attenuator_range_db: float | None = None

    def __post_init__(self) -> None:
        one_of("analog", self.analog, ["amplitude_phase", "phase", "switch"])
        if self.has_switches and (self.phase_bits, self.attenuator_step_db) != (None, None):
            raise ValueError(
                "analog='switch' has neither phase shifters nor attenuators, so leave out "
                "phase_bits and attenuator_step_db"
            )
        if self.phase_bits is not None:
            object.__setattr__(self, "phase_bits", whole("phase_bits", self.phase_bits, 1, 24))
        if (self.attenuator_step_db is None) != (self.attenuator_range_db is None):
            raise ValueError("attenuators need both attenuator_step_db and attenuator_range_db")
        if self.attenuator_step_db is not None:
            number("attenuator_step_db", self.attenuator_step_db, 1e-3)
            number("attenuator_range_db", self.attenuator_range_db, 0, 200)
            if self.analog == "phase":
                raise ValueError("analog='phase' has no attenuators; use analog='amplitude_phase'")

    @property
    def has_switches(self) -> bool:
        return self.analog == "switch"

    @property
    def has_fixed_phases(self) -> bool:
        """Whether the phases cannot vary continuously."""
        return self.phase_bits is not None or self.has_switches

    @property
    def is_discrete(self) -> bool:
        return self.has_fixed_phases or self.attenuator_step_db is not None

    @property
    def has_free_amplitudes(self) -> bool:
        return self.analog == "amplitude_phase" and self.attenuator_step_db is None

    def simplest(self) -> "Hardware":
        """The same settings to choose from, without attenuators that have only one."""
        is_idle = self.deepest_db == 0
        return Hardware(analog="phase", phase_bits=self.phase_bits) if is_idle else self

    @property
    def weakest(self) -> float:
        return 0.0 if self.has_switches else float(10 ** (-self.deepest_db / 20))

    @property
    def deepest_db(self) -> float:
        """The largest attenuation, relative to a beam's strongest weight."""
        if self.attenuator_step_db is None or self.attenuator_range_db is None:
            return 0.0 if self.analog == "phase" else 200.0
        steps = int(self.attenuator_range_db / self.attenuator_step_db + 1e-9)
        return steps * self.attenuator_step_db

    def nearest(self, weights: Complex, shift: float = 0.0) -> Complex:
        """Round each beam (last axis) to settings whose largest modulus is 1.

        Its common phase and gain are free, so it is first moved by ``shift``, from 0 to 1: that
        share of a phase step, or where phases have no steps, of 6 dB. For switches it is that share
        of a turn.
        """
        if self.has_switches:
            return _switched(weights, shift)
        direction, offset = phases(weights), shift + _OFF_CENTRE
        if self.phase_bits is not None:
            step = 2 * np.pi / 2**self.phase_bits
            direction = np.exp(1j * step * np.round(np.angle(weights) / step + offset))
        if not self.deepest_db:
            return direction
        relative = np.abs(weights) * reciprocal(np.abs(weights).max(axis=-1, keepdims=True))
        loss_db: Real = -20 * np.log10(np.maximum(relative, 1e-15))
        if (step_db := self.attenuator_step_db) is not None:
            loss_db = np.maximum(loss_db - (6 * shift if self.phase_bits is None else 0), 0)
            loss_db = np.round(loss_db / step_db + _OFF_CENTRE) * step_db
        loss_db = np.minimum(loss_db, self.deepest_db)
        rounded: Complex = direction * 10 ** ((loss_db.min(axis=-1, keepdims=True) - loss_db) / 20)
        return rounded

    def misfit(self, beams: Complex, tolerance: float = _FIT) -> str | None:
        """The rule that some beam (last axis) breaks, whatever its common phase and gain.

        A weight may be off by ``tolerance`` times its beam's strongest.
        """
        weights, peaks = _relative_to_peak(beams)
        weights = weights[peaks[..., 0] != 0]
        free_phases = replace(self, phase_bits=None)
        if (np.abs(free_phases.nearest(weights) - weights) > tolerance).any():
            if self.has_switches:
                return "analog=switch: all nonzero entries in a column must be equal"
            if self.analog == "phase":
                return "analog=phase: all nonzero entries in a column must have the same modulus"
            return (
                f"amplitudes must lie whole steps of {self.attenuator_step_db:g} dB below the "
                f"largest in their column, within {self.attenuator_range_db:g} dB"
            )
        if (np.abs(self.nearest(weights) - weights) > tolerance).any():
            return (
                f"phase_bits={self.phase_bits}: the phases in a column must differ by multiples "
                "of 2 pi / 2^phase_bits"
            )
        return None

    def exact(self, beams: Complex) -> Complex:
        """Beams that fit but for rounding errors, without those. Each keeps its phase and gain."""
        weights, peaks = _relative_to_peak(beams)
        return self.nearest(weights) * peaks

    def steps(self) -> Complex:
        """(stage, step): factors that take a weight to another setting of discrete hardware."""
        if self.has_switches:  # which stands for a toggle; see ``Sweeps.offset`` in the kernels
            return np.full((1, 1), -1 + 0j)
        steps = []
        if self.phase_bits is not None:
            turns = _whole_steps(_PHASE_STRIDES, 2 * np.pi / 2**self.phase_bits)
            steps.append(np.exp(1j * turns))
            if self.phase_bits > 1:  # with one bit, both ways lead to the same setting
                steps.append(np.exp(-1j * turns))
        if self.deepest_db > 0:  # free amplitudes take coarse steps here, and are then fitted
            gains_db = _whole_steps(_GAIN_STRIDES_DB, self.attenuator_step_db or 2)
            steps += [10 ** (gains_db / 20), 10 ** (-gains_db / 20)]
        stages = np.stack(steps, axis=1)
        repeated = (stages[1:] == stages[:-1]).all(axis=1)
        return np.asarray(stages[np.r_[True, ~repeated]], complex)


def _switched(weights: Complex, shift: float) -> Complex:
    """On where a weight points nearly the way of its beam's strongest, turned by ``shift``.

    For evenly spread phases, the gain sin(t)^2 / t of those within t is largest at cos(t) = 0.4.
    """
    relative = _relative_to_peak(weights)[0]
    along = (relative * np.exp(2j * np.pi * shift)).real
    threshold = 0.4 * np.abs(relative).mean(axis=-1, keepdims=True)
    return np.asarray((along > threshold) | (along == along.max(axis=-1, keepdims=True)), complex)


def _relative_to_peak(beams: Complex) -> tuple[Complex, Complex]:
    """Each beam (last axis) over its strongest weight, and those weights."""
    peaks = np.take_along_axis(beams, np.abs(beams).argmax(axis=-1, keepdims=True), axis=-1)
    return beams * peaks.conj() * reciprocal(np.abs(peaks) ** 2), peaks


def _whole_steps(sizes: Real, step: float) -> Real:
    """The sizes as whole numbers of steps, ending with a single one."""
    counts = np.maximum(np.floor(sizes / step + 1e-9), 1)
    counts[-1] = 1
    return counts * step
