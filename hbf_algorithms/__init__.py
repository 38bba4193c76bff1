"""Hybrid analog-digital beamforming: channels, algorithms and rates. Start with ``design``."""

from hbf_algorithms._design import check_design, design
from hbf_algorithms._version import __version__
from hbf_algorithms.base.paths import Paths
from hbf_algorithms.beamformers.algorithm import Algorithm
from hbf_algorithms.beamformers.catalogue import ALGORITHMS
from hbf_algorithms.beamformers.checking.request import Request, SettingWarning
from hbf_algorithms.beamformers.custom.declared import declare
from hbf_algorithms.beamformers.custom.function import custom_algorithm
from hbf_algorithms.bounds.catalogue import BOUNDS
from hbf_algorithms.bounds.upper import upper_bound
from hbf_algorithms.channels import (
    CHANNEL_MODELS,
    cdl_channel,
    channel_paths,
    clustered_channel,
    inspect_channels,
    load_channels,
    noisy_estimate,
    nyusim_channel,
    nyusim_paths,
    open_channels,
    rayleigh_channel,
    ula_channel,
)
from hbf_algorithms.estimation.estimators import ESTIMATORS
from hbf_algorithms.estimation.knowledge import Estimate
from hbf_algorithms.estimation.pilots import estimate_channel
from hbf_algorithms.scoring.bit_errors import bit_error_rate
from hbf_algorithms.scoring.convention import fix_phases
from hbf_algorithms.scoring.energy import PowerModel
from hbf_algorithms.scoring.metrics import METRICS, Measured, Metric
from hbf_algorithms.scoring.patterns import beam_pattern
from hbf_algorithms.scoring.rates import log_det_rate, rate
from hbf_algorithms.scoring.result import Result
from hbf_algorithms.system.description import System
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Status

__all__ = [
    "ALGORITHMS",
    "BOUNDS",
    "CHANNEL_MODELS",
    "ESTIMATORS",
    "METRICS",
    "Algorithm",
    "Estimate",
    "Hardware",
    "Measured",
    "Metric",
    "Paths",
    "PowerModel",
    "Request",
    "Result",
    "SettingWarning",
    "Status",
    "System",
    "__version__",
    "beam_pattern",
    "bit_error_rate",
    "cdl_channel",
    "channel_paths",
    "check_design",
    "clustered_channel",
    "custom_algorithm",
    "declare",
    "design",
    "estimate_channel",
    "fix_phases",
    "inspect_channels",
    "load_channels",
    "log_det_rate",
    "noisy_estimate",
    "nyusim_channel",
    "nyusim_paths",
    "open_channels",
    "rate",
    "rayleigh_channel",
    "ula_channel",
    "upper_bound",
]
