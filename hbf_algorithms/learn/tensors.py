"""Small operations on tensors."""

from typing import Any

import torch
from torch import Tensor


def as_tensor(value: Any) -> Tensor:
    """An array is copied, since it may be read-only."""
    return value if isinstance(value, Tensor) else torch.tensor(value)


def abs2(values: Tensor) -> Tensor:
    return (values * values.conj()).real


def safe_sqrt(values: Tensor) -> Tensor:
    """To divide by. It is 1 where the value is 0, so that neither result nor gradient is NaN."""
    return torch.where(values > 0, values, 1).sqrt()


def phasor(radians: Tensor) -> Tensor:
    return torch.complex(radians.cos(), radians.sin())
