"""The arrays that a user passes, checked and brought into the layout of a ``Problem``."""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.kernels.linalg.antennas import mean_power

_HIGHEST_SNR_DB = 200  # beyond it, interference is lost in the rounding of double precision
_HIGHEST_SNR = 10 ** (_HIGHEST_SNR_DB / 10)


class ChannelArray:
    """H or its estimate, as (channel, subcarrier, rx, tx). Values are checked batch by batch."""

    def __init__(self, name: str, H: ArrayLike, wideband: bool, snr_name: str = "snr_db") -> None:
        array, own = np.asarray(H), 3 if wideband else 2
        if array.dtype.kind not in "iufc":
            raise ValueError(f"{name} must hold numbers, got {array.dtype}")
        if array.ndim < own or 0 in array.shape[-own:]:
            axes = "subcarrier, n_rx, n_tx" if wideband else "n_rx, n_tx"
            raise ValueError(f"{name} must have shape (..., {axes}), got {array.shape}")
        self.name, self.lead, self.wideband = name, array.shape[:-own], wideband
        self._snr_name = snr_name
        self.shape = (math.prod(self.lead), array.shape[-3] if wideband else 1, *array.shape[-2:])
        self._values: NDArray[Any] = array.reshape(self.shape)

    def batch(self, part: slice, amplitude: Real) -> tuple[Complex, Real]:
        """These channels, and the mean power of each."""
        channels = np.ascontiguousarray(self._values[part], complex)
        power = np.empty(len(channels))
        index = mean_power(channels.reshape(len(power), -1), amplitude, _HIGHEST_SNR, power)
        if index < 0:
            return channels, power
        place = [int(i) for i in np.unravel_index(part.start + index, self.lead)]
        if (bad := np.argwhere(~np.isfinite(channels[index]))).size:
            subcarrier, rx, tx = bad[0].tolist()
            place += [rx, tx] if channels.shape[1] == 1 else [subcarrier, rx, tx]
            raise ValueError(
                f"{self.name} holds NaN or infinity, first at {place}; remove or repair that "
                "channel"
            )
        raise ValueError(
            f"{self.name}{place} and {self._snr_name} give a received SNR above {_HIGHEST_SNR_DB} "
            f"dB; {self._snr_name} applies to H as given, so lower it or normalise H"
        )


def amplitudes(snr_db: ArrayLike, lead: tuple[int, ...], name: str = "snr_db") -> Real:
    """1 / sqrt(N0) for each channel."""
    if type(snr_db) in (int, float) and abs(number := cast(float, snr_db)) <= 1000:
        return np.power(10.0, (number / 20,)).repeat(math.prod(lead))
    values = np.asarray(snr_db)
    if values.dtype.kind not in "iuf" or not (np.abs(values) <= 1000).all():
        raise ValueError(f"{name} must be a number between -1000 and 1000, got {snr_db!r}")
    try:
        return np.broadcast_to(10 ** (values.astype(float) / 20), lead).flatten()
    except ValueError:
        raise ValueError(
            f"{name} must be one number or one for each channel, {lead}; got shape {values.shape}"
        ) from None
