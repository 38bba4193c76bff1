"""Channels to train and to test on."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hbf_algorithms.base.checks import one_of, whole
from hbf_algorithms.channels import CHANNEL_MODELS
from hbf_algorithms.channels._random import TRAINING_SEEDS

_SPLITS = ("test", "train", "validation")


class ChannelDataset(torch.utils.data.Dataset[Tensor]):
    """Realisations of a channel model, for a ``DataLoader``. ``H`` holds them all in one tensor.

    Args:
        model: A name from ``CHANNEL_MODELS``, such as ``"clustered"``; or your own model, a
            function of a NumPy random generator and of the settings that returns one channel.
        n_realizations: The number of channels.
        split: "test" gives the channels of a sweep with this seed. "train" gives those of a sweep
            with ``training=true``, and "validation" a third set. Each has its own range of seeds,
            so no two share a channel, whatever their seeds and sizes.
        seed: The random seed, below 2**40.
        dtype: The tensor's type.
        **settings: The model's settings. For several users, a sweep sets ``users="independent"``,
            so set that here too.
    """

    def __init__(
        self,
        model: str | Callable[..., Any],
        n_realizations: int,
        split: str,
        *,
        seed: int = 0,
        dtype: torch.dtype = torch.complex64,
        **settings: Any,
    ) -> None:
        one_of("split", split, _SPLITS)
        if not dtype.is_complex:
            raise ValueError(f"channels are complex, so dtype cannot be {dtype}")
        seed = whole("seed", seed, 0, TRAINING_SEEDS - 1) + _SPLITS.index(split) * TRAINING_SEEDS
        count = whole("n_realizations", n_realizations)
        if callable(model):
            H = np.array(
                [model(np.random.default_rng([seed, r]), **settings) for r in range(count)]
            )
        else:
            one_of("model", model, CHANNEL_MODELS)
            H = CHANNEL_MODELS[model].draw(count, seed=seed, **settings)
        self.H = torch.as_tensor(H).to(dtype)

    def __len__(self) -> int:
        return len(self.H)

    def __getitem__(self, index: Any) -> Tensor:
        return self.H[index]
