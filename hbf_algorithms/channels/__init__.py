"""Channel models, and readers for users' channel files.

Every channel has the axes ``(realization, [subcarrier,] rx, tx)``, with ``y = H x``.
"""

from hbf_algorithms.channels._catalogue import CHANNEL_MODELS, channel_paths
from hbf_algorithms.channels._cdl.model import cdl_channel
from hbf_algorithms.channels._clustered import clustered_channel
from hbf_algorithms.channels._geometric import ula_channel
from hbf_algorithms.channels._noisy import noisy_estimate
from hbf_algorithms.channels._nyusim.model import nyusim_channel, nyusim_paths
from hbf_algorithms.channels._nyusim.paths import NyusimPaths
from hbf_algorithms.channels._rayleigh import rayleigh_channel
from hbf_algorithms.files.channel_file import ChannelFile
from hbf_algorithms.files.inspection import VariableInfo, inspect_channels
from hbf_algorithms.files.loading import load_channels, open_channels
from hbf_algorithms.files.stored import (
    ChannelFileError,
    ChannelFileWarning,
    RealChannelWarning,
)

__all__ = [
    "CHANNEL_MODELS",
    "ChannelFile",
    "ChannelFileError",
    "ChannelFileWarning",
    "NyusimPaths",
    "RealChannelWarning",
    "VariableInfo",
    "cdl_channel",
    "channel_paths",
    "clustered_channel",
    "inspect_channels",
    "load_channels",
    "noisy_estimate",
    "nyusim_channel",
    "nyusim_paths",
    "open_channels",
    "rayleigh_channel",
    "ula_channel",
]
