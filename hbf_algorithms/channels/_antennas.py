"""Uniform antenna arrays and their responses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.base.checks import is_list, one_of, positive, whole

Indices = NDArray[np.intp]
ArrayType = Literal["ULA", "URA"]
MOST_OF_AN_AXIS = 2**24  # antennas or subcarriers


def cos_sin(turns: Real) -> tuple[Real, Real]:
    """Cosine and sine of ``2 pi turns``, from one tangent, which is several times faster."""
    tangent = np.tan(np.pi * (turns - np.rint(turns)))
    scale = 2 / (1 + tangent * tangent)
    return scale - 1, scale * tangent


def phasor(turns: Real, modulus: Real | float = 1.0) -> Complex:
    """``modulus exp(2 pi j turns)``."""
    result = np.empty(turns.shape, np.complex128)
    cos, sin = cos_sin(turns)
    np.multiply(cos, modulus, out=result.real)
    np.multiply(sin, modulus, out=result.imag)
    return result


def extend_progression(terms: Complex, known: int, turns: Real) -> None:
    """Fill ``terms[known:]`` so that ``terms[k + known] = terms[k] exp(2 pi j turns)``.

    Doubling costs one product an entry, where the formula would cost one exponential.
    """
    if known == len(terms):
        return
    ratio = phasor(turns)
    while known < len(terms):
        count = min(known, len(terms) - known)
        # Operators would let NumPy swap the factors of large temporaries, which changes last bits.
        np.multiply(terms[:count], ratio, out=terms[known : known + count])
        ratio = np.multiply(ratio, ratio)
        known += count


@dataclass(frozen=True)
class AntennaArray:
    """Isotropic elements, ``spacing`` wavelengths apart, numbered along a row first."""

    kind: ArrayType
    rows: int
    columns: int
    spacing: float

    @property
    def lengths(self) -> tuple[int, ...]:
        """Of the axes along which the elements are numbered, the fastest first."""
        return self.columns, self.rows

    @property
    def size(self) -> int:
        return math.prod(self.lengths)

    @property
    def shape(self) -> list[int]:
        """``[[groups,] rows, columns]``; the groups share their directions, but not their gains."""
        groups = self.size // (self.rows * self.columns)
        return ([groups] if groups > 1 else []) + [self.rows, self.columns]

    @property
    def widest_spacing(self) -> float:
        return self.spacing

    def phase_steps(self, azimuth_deg: Real, elevation_deg: Real) -> Real:
        """Turns of phase from column to column and from row to row, shape ``(2, paths)``.

        The angles are NYUSIM's: azimuth from the row axis, elevation from the horizon.
        """
        steps = np.zeros((2, len(azimuth_deg)))
        steps[0] = self.spacing * cos_sin(azimuth_deg / 360)[0]
        if self.kind == "URA":
            cos, sin = cos_sin(elevation_deg / 360)
            steps[0] *= cos
            steps[1] = self.spacing * sin
        return steps

    def response(self, steps: Real) -> Complex:
        """Shape ``(size, paths)``."""
        response = np.ones((self.size, steps.shape[1]), complex)
        self.fill_response(response, steps)
        return response

    def path_lengths(self, steps: Real, distances: Real | None = None) -> Real:
        """How many wavelengths farther a path runs from each element than from the first.

        The shape is ``(size, ...)``. ``distances`` are those from the centre, in wavelengths; by
        default the waves are plane. For an element at x and the direction u, a spherical wave has
        r_n - r = sqrt(r^2 + |x|^2 + 2 r x.u) - r, which is written so that no digits cancel.
        """
        places = np.indices(self.lengths[::-1]).reshape(len(self.lengths), -1)[::-1]
        places = (places - places.mean(axis=1, keepdims=True)).reshape(
            *places.shape, *[1] * (steps.ndim - 1)
        )
        lengths = (places * steps[:, None]).sum(axis=0)
        if distances is not None:
            excess = (places**2).sum(axis=0) * self.spacing**2 / distances + 2 * lengths
            lengths = excess / (1 + np.sqrt(1 + excess / distances))
        return np.asarray(lengths - lengths[0])

    def fill_response(self, response: Complex, steps: Real) -> None:
        """Fill ``response``, shape ``(size, ...)``, from its first element and the phase steps."""
        known = 1
        for length, step in zip(self.lengths, steps, strict=True):
            extend_progression(response[: known * length], known, step)
            known *= length


def antenna_array(
    end: str,
    size: int,
    spacing: float,
    kind: ArrayType = "ULA",
    shape: Sequence[int] | None = None,
    size_name: str = "",
) -> AntennaArray:
    """The checked array at ``end`` (``"tx"`` or ``"rx"``). A URA defaults to the squarest shape."""
    size, spacing = whole(f"n_{end}", size, 1, MOST_OF_AN_AXIS), positive("spacing", spacing)
    one_of(f"{end}_array", kind, ("ULA", "URA"))
    if shape is None:
        most_rows = math.isqrt(size) if kind == "URA" else 1
        rows = next(rows for rows in range(most_rows, 0, -1) if size % rows == 0)
        return AntennaArray(kind, rows, size // rows, spacing)
    if kind != "URA":
        raise ValueError(f"{end}_shape describes a URA: set {end}_array=URA, or leave it out")
    if not is_list(shape) or len(shape) != 2:
        raise ValueError(f"{end}_shape must be [rows,columns], got {shape!r}")
    rows, columns = (whole(f"each entry of {end}_shape", entry) for entry in shape)
    if rows * columns != size:
        raise ValueError(
            f"a URA of {end}_shape=[{rows},{columns}] has {rows * columns} elements, but "
            f"{size_name or 'n_' + end}={size}: change either, or leave {end}_shape out for the "
            "squarest array"
        )
    return AntennaArray(kind, rows, columns, spacing)
