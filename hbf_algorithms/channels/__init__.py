"""Channel models, and readers for users' channel files.

Every channel has the axes ``(realization, [subcarrier,] rx, tx)``, with ``y = H x``.
"""

from hbf_algorithms.channels._estimate import noisy_estimate
from hbf_algorithms.channels._geometric import ula_channel
from hbf_algorithms.channels._nyusim.model import nyusim_channel, nyusim_paths
from hbf_algorithms.channels._nyusim.paths import NyusimPaths

__all__ = ["NyusimPaths", "noisy_estimate", "nyusim_channel", "nyusim_paths", "ula_channel"]
