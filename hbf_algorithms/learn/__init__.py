"""Rates, analog networks and channels for PyTorch."""

try:
    import torch  # noqa: F401
except ImportError:
    raise ImportError(
        "hbf_algorithms.learn, tensors=True and your own objective or constraints need PyTorch. "
        'Install it with: pip install torch (or pip install ".[torch]" in the folder of hbf-sweep)'
    ) from None

from hbf_algorithms.learn.dataset import ChannelDataset
from hbf_algorithms.learn.networks import analog, delayed, delays, normalize
from hbf_algorithms.learn.rates import log_det_rate, rate, user_rates

__all__ = [
    "ChannelDataset",
    "analog",
    "delayed",
    "delays",
    "log_det_rate",
    "normalize",
    "rate",
    "user_rates",
]
