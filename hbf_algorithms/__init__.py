"""Hybrid analog-digital beamforming: channels, algorithms and rates. Start with ``design``."""

from hbf_algorithms._catalogue import ALGORITHMS, Algorithm, custom_algorithm
from hbf_algorithms._design import design
from hbf_algorithms._energy import PowerModel
from hbf_algorithms._metrics import log_det_rate, rate
from hbf_algorithms._request import check_design
from hbf_algorithms._result import Result, Status
from hbf_algorithms._version import __version__
from hbf_algorithms.channels import (
    CHANNEL_MODELS,
    inspect_channels,
    load_channels,
    noisy_estimate,
    nyusim_channel,
    nyusim_paths,
    open_channels,
    ula_channel,
)

__all__ = [
    "ALGORITHMS",
    "CHANNEL_MODELS",
    "Algorithm",
    "PowerModel",
    "Result",
    "Status",
    "__version__",
    "check_design",
    "custom_algorithm",
    "design",
    "inspect_channels",
    "load_channels",
    "log_det_rate",
    "noisy_estimate",
    "nyusim_channel",
    "nyusim_paths",
    "open_channels",
    "rate",
    "ula_channel",
]
