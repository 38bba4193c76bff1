"""The propagation paths behind a batch of channels, as algorithms get them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from hbf_algorithms.base.arrays import Complex, Flags, Real


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """``H = (rx_response * gain[..., None, :]) @ tx_response^H``, on each subcarrier.

    The arrays lead with the leading axes of H, and end with the path. A channel with fewer paths
    than another is filled up with zeros. A path of one independent user has an ``rx_response``
    that is 0 outside this user's rows.

    Attributes:
        gain: ``(..., [subcarrier,] path)``, complex, with the phase of the delay.
        tx_response, rx_response: ``(..., antenna, path)``, of modulus 1. They are those at the
            carrier, so under beam squint the formula holds there only.
        tx_azimuth_deg, tx_elevation_deg, rx_azimuth_deg, rx_elevation_deg: ``(..., path)``, as the
            model defines them.
    """

    gain: Complex
    tx_response: Complex
    rx_response: Complex
    tx_azimuth_deg: Real
    tx_elevation_deg: Real
    rx_azimuth_deg: Real
    rx_elevation_deg: Real

    def __getitem__(self, index: Any) -> "Paths":
        """Those of ``H[index]``."""
        return self.mapped(lambda array: array[index])

    def __repr__(self) -> str:
        return f"Paths({', '.join(f'{name} {array.shape}' for name, array in vars(self).items())})"

    def mapped(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Paths":
        return Paths(*map(change, vars(self).values()))

    @property
    def exists(self) -> Flags:
        """``(..., path)``: false for the filling."""
        present: Flags = self.tx_response[..., 0, :] != 0
        return present
