"""Hybrid analog-digital beamforming: channels, algorithms and rates. Start with ``design``."""

from ._catalogue import ALGORITHMS, Algorithm, custom_algorithm
from ._design import design
from ._energy import PowerModel
from ._metrics import log_det_rate, rate
from ._request import check_design
from ._result import Result, Status
from ._version import __version__
from .channels import (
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
