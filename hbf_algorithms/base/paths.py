"""The propagation paths behind a batch of channels, as algorithms get them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from hbf_algorithms.base.arrays import Complex, Flags, Real


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """The propagation paths of channels, as ``channel_paths`` returns them.

    On each subcarrier, ``H = (rx_response * gain[..., None, :]) @ tx_response.conj().mT``. The
    arrays start with the leading axes of H, and end with an axis for the path. A channel with fewer
    paths than another is padded with zeros. For independent users, a path's ``rx_response`` is zero
    outside its own user's rows.

    Attributes:
        gain: ``(..., [subcarrier,] path)``. The complex gains, including the phase of the delay.
        tx_response, rx_response: ``(..., antenna, path)``. The array responses, with entries of
            modulus 1. They are those at the carrier, so under beam squint the formula holds only
            there.
        tx_azimuth_deg, tx_elevation_deg, rx_azimuth_deg, rx_elevation_deg: ``(..., path)``. The
            angles of departure and arrival, as the model defines them.
        distance_m: ``(..., path)``. The distance from the transmit array's centre at which a
            spherical wave is focused. It is infinite for a plane wave.
        tx_path_lengths: ``(..., antenna, path)``. How many carrier wavelengths longer the path is
            for each transmit antenna than for the first. Under beam squint, the response at the
            frequency f is ``exp(2j * pi * tx_path_lengths * f / carrier)``.
    """

    gain: Complex
    tx_response: Complex
    rx_response: Complex
    tx_azimuth_deg: Real
    tx_elevation_deg: Real
    rx_azimuth_deg: Real
    rx_elevation_deg: Real
    distance_m: Real | None = None
    tx_path_lengths: Real | None = None

    def __getitem__(self, index: Any) -> "Paths":
        """Those of ``H[index]``."""
        return self.mapped(lambda array: array[index])

    def __repr__(self) -> str:
        return (
            f"Paths({', '.join(f'{name} {array.shape}' for name, array in self._arrays.items())})"
        )

    def mapped(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Paths":
        return Paths(**{name: change(array) for name, array in self._arrays.items()})

    @property
    def _arrays(self) -> dict[str, NDArray[Any]]:
        return {name: array for name, array in vars(self).items() if array is not None}

    @property
    def exists(self) -> Flags:
        """``(..., path)``: false for the padding."""
        present: Flags = self.tx_response[..., 0, :] != 0
        return present
