"""Public helpers for programs that build on the library, as the pipeline does."""

from hbf_algorithms.base.arrays import (
    Complex,
    Flags,
    Integers,
    Real,
    abs2,
    as_array,
    mean_gain,
    reciprocal,
)
from hbf_algorithms.base.checks import ReturnedDesignError, number, one_of, suggest, whole
from hbf_algorithms.base.memory import check_memory
from hbf_algorithms.base.threads import single_threaded
from hbf_algorithms.beamformers.checking.settings import PROBLEM_KEYWORDS, checked_weights
from hbf_algorithms.beamformers.custom.declared import rotation_note
from hbf_algorithms.beamformers.own_objective import OWN_OBJECTIVE_REVISION, evaluate_goal
from hbf_algorithms.bounds.catalogue import BUILT_IN, covers
from hbf_algorithms.channels._random import TRAINING_SEEDS
from hbf_algorithms.estimation.custom import estimator_options
from hbf_algorithms.scoring.bit_errors import check_qam
from hbf_algorithms.scoring.energy import UNSPENT_POWER
from hbf_algorithms.system.delays import DELAY_SETTINGS
from hbf_algorithms.system.description import Architecture, Receiver, wiring_named
from hbf_algorithms.system.goal import GOAL_PARAMETERS, Goal, goal_options

SERVICE_KEYWORDS = PROBLEM_KEYWORDS  # its name in version 0.2.0

__all__ = [
    "BUILT_IN",
    "DELAY_SETTINGS",
    "GOAL_PARAMETERS",
    "OWN_OBJECTIVE_REVISION",
    "PROBLEM_KEYWORDS",
    "SERVICE_KEYWORDS",
    "TRAINING_SEEDS",
    "UNSPENT_POWER",
    "Architecture",
    "Complex",
    "Flags",
    "Goal",
    "Integers",
    "Real",
    "Receiver",
    "ReturnedDesignError",
    "abs2",
    "as_array",
    "check_memory",
    "check_qam",
    "checked_weights",
    "covers",
    "estimator_options",
    "evaluate_goal",
    "goal_options",
    "mean_gain",
    "number",
    "one_of",
    "reciprocal",
    "rotation_note",
    "single_threaded",
    "suggest",
    "whole",
    "wiring_named",
]
