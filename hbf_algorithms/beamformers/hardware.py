"""What the analog network can set: phases, amplitudes, and how finely."""

from dataclasses import dataclass

import numpy as np

from hbf_algorithms._arrays import Complex, Real, phases, reciprocal
from hbf_algorithms._checks import flag, number, one_of
from hbf_algorithms.beamformers.options import NoOptions

# A setting without steps of its own is refined by trying these ever smaller ones.
_FREE_PHASE_STEPS = np.pi / np.array([4, 12, 36, 108])
_FREE_GAIN_STEPS_DB = np.array([6, 2, 0.6, 0.2])


@dataclass(frozen=True, kw_only=True)
class Hardware(NoOptions):
    analog: str = "amplitude_phase"
    phase_bits: int | None = None
    attenuator_step_db: float | None = None
    attenuator_range_db: float | None = None
    refine: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("analog", self.analog, ["amplitude_phase", "phase"])
        flag("refine", self.refine)
        if self.phase_bits is not None:
            self._make_whole("phase_bits")
            number("phase_bits", self.phase_bits, high=24)
        if (self.attenuator_step_db is None) != (self.attenuator_range_db is None):
            raise ValueError("attenuators need both attenuator_step_db and attenuator_range_db")
        if self.attenuator_step_db is not None:
            number("attenuator_step_db", self.attenuator_step_db, 1e-3)
            number("attenuator_range_db", self.attenuator_range_db, 0, 200)
            if self.analog == "phase":
                raise ValueError("analog='phase' has no attenuators; use analog='amplitude_phase'")

    @property
    def is_discrete(self) -> bool:
        return self.phase_bits is not None or self.attenuator_step_db is not None

    @property
    def deepest_db(self) -> float:
        """The largest attenuation, relative to a beam's strongest weight."""
        if self.attenuator_step_db is None or self.attenuator_range_db is None:
            return 0.0 if self.analog == "phase" else 200.0
        steps = int(self.attenuator_range_db / self.attenuator_step_db + 1e-9)
        return steps * self.attenuator_step_db

    def nearest(self, weights: Complex, turn: float = 0.0) -> Complex:
        """Round each beam (last axis) to settings of modulus at most 1.

        Its common phase is free, so it is first turned by ``turn`` phase steps.
        """
        direction = phases(weights)
        if self.phase_bits is not None:
            step = 2 * np.pi / 2**self.phase_bits
            direction = np.exp(1j * step * np.round(np.angle(weights) / step + turn))
        relative = np.abs(weights) * reciprocal(np.abs(weights).max(axis=-1, keepdims=True))
        loss_db: Real = -20 * np.log10(np.maximum(relative, 1e-15))
        if self.attenuator_step_db is not None:
            loss_db = np.round(loss_db / self.attenuator_step_db) * self.attenuator_step_db
        rounded: Complex = direction * 10 ** (-np.minimum(loss_db, self.deepest_db) / 20)
        return rounded

    def moves(self) -> Complex:
        """(stage, move): factors that take a weight to a neighbouring setting."""
        turns, gains_db = _FREE_PHASE_STEPS, _FREE_GAIN_STEPS_DB
        if self.phase_bits is not None:
            turns = _whole_steps(turns, 2 * np.pi / 2**self.phase_bits)
        if self.attenuator_step_db is not None:
            gains_db = _whole_steps(gains_db, self.attenuator_step_db)
        moves = [np.exp(1j * turns), np.exp(-1j * turns)]
        if self.deepest_db > 0:
            moves += [10 ** (gains_db / 20), 10 ** (-gains_db / 20)]
        stages = np.stack(moves, axis=1)
        repeated = (stages[1:] == stages[:-1]).all(axis=1)
        return np.asarray(stages[np.r_[True, ~repeated]], complex)


def _whole_steps(sizes: Real, step: float) -> Real:
    """The sizes as whole numbers of steps, ending with a single one."""
    counts = np.maximum(np.floor(sizes / step + 1e-9), 1)
    counts[-1] = 1
    return counts * step
