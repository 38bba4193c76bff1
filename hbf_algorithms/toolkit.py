"""Public helpers for programs that build on the library, as the pipeline does."""

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real, abs2, mean_gain, reciprocal
from hbf_algorithms.base.checks import ReturnedDesignError, number, one_of, suggest, whole
from hbf_algorithms.base.memory import check_memory
from hbf_algorithms.beamformers.checking.settings import PROBLEM_KEYWORDS, checked_weights
from hbf_algorithms.beamformers.custom.declared import rotation_note
from hbf_algorithms.bounds.catalogue import BUILT_IN, covers
from hbf_algorithms.estimation.custom import estimator_options
from hbf_algorithms.scoring.bit_errors import check_qam
from hbf_algorithms.scoring.energy import UNSPENT_POWER
from hbf_algorithms.system.description import Architecture, Receiver, wiring_named

SERVICE_KEYWORDS = PROBLEM_KEYWORDS  # its name in version 0.2.0

__all__ = [
    "BUILT_IN",
    "PROBLEM_KEYWORDS",
    "SERVICE_KEYWORDS",
    "UNSPENT_POWER",
    "Architecture",
    "Complex",
    "Flags",
    "Integers",
    "Real",
    "Receiver",
    "ReturnedDesignError",
    "abs2",
    "check_memory",
    "check_qam",
    "checked_weights",
    "covers",
    "estimator_options",
    "mean_gain",
    "number",
    "one_of",
    "reciprocal",
    "rotation_note",
    "suggest",
    "whole",
    "wiring_named",
]
