"""The channel models that configs can name."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.channels._geometric import ula_channel
from hbf_algorithms.channels._nyusim.model import nyusim_channel


class ChannelModel(NamedTuple):
    """``draw(n_realizations, *, seed, first, users, ...)``; each further keyword is a setting."""

    draw: Callable[..., Complex]
    revision: int = 1  # raised whenever its channels change, which retires their checkpoints


CHANNEL_MODELS: Mapping[str, ChannelModel] = MappingProxyType(
    {"ula": ChannelModel(ula_channel), "nyusim": ChannelModel(nyusim_channel)}
)
