"""Random numbers that are looked up by address, not drawn in sequence.

A value is a hash of the seed and of an address such as (realisation 7, cluster 2, path 5,
"phase"). It therefore cannot depend on what else is drawn, and a whole batch of ragged path lists
takes a few array operations. The hash is SplitMix64 (Steele, Lea and Flood, OOPSLA 2014), each
output seeding the next level of the address.
"""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.base.checks import whole
from hbf_algorithms.base.memory import check_memory
from hbf_algorithms.channels._antennas import Indices, cos_sin, phasor

TRAINING_SEEDS = 2**40  # are added to those of a training set, and so lie beyond any figure's
_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_EXPONENT_OF_ONE = np.uint64(0x3FF << 52)
_BLOCK_ENTRIES = 2**15
_NAMES_START = 2**63  # keeps named draws apart from numbered children


@dataclass(frozen=True)
class Draws:
    """An array of independent sources. Each method gives one value a source, fixed by ``name``."""

    keys: NDArray[np.uint64]

    @classmethod
    def seeded(cls, seed: int, purpose: str) -> "Draws":
        """One source. Different purposes are independent under the same seed."""
        entropy = [zlib.crc32(purpose.encode()), whole("seed", seed, 0)]
        return cls(np.random.SeedSequence(entropy).generate_state(1, np.uint64).view(np.uint64))

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, index: Any) -> "Draws":
        return Draws(self.keys[index])

    def child(self, index: ArrayLike) -> "Draws":
        """Child number ``index`` of each source; the two broadcast."""
        state = self.keys + (np.array(index, np.uint64, ndmin=1) + np.uint64(1)) * _GOLDEN_GAMMA
        state ^= state >> np.uint64(30)
        state *= np.uint64(0xBF58476D1CE4E5B9)
        state ^= state >> np.uint64(27)
        state *= np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
        return Draws(state)

    def children(self, count: int) -> "Draws":
        """The first ``count`` children of each source, on a new last axis."""
        return self[..., None].child(np.arange(count))

    def uniform(self, name: str) -> Real:
        """Uniform between 0 and 1, both excluded."""
        bits = self.child(_NAMES_START + zlib.crc32(name.encode())).keys
        bits >>= np.uint64(12)
        bits |= _EXPONENT_OF_ONE
        return bits.view(np.float64) - (1 - 2.0**-53)

    def below(self, name: str, count: Indices | int) -> Indices:
        """Uniform on the integers from 0 to ``count - 1``."""
        return (self.uniform(name) * count).astype(np.intp)

    def order(self, name: str) -> Indices:
        """A uniform permutation along the last axis."""
        size = self.keys.shape[-1]
        places = np.uint64((1 << size.bit_length()) - 1)
        keys = self.child(_NAMES_START + zlib.crc32(name.encode())).keys
        keys &= ~places
        keys |= np.arange(size, dtype=np.uint64)  # carried along, which is faster than argsort
        keys.sort()
        return (keys & places).astype(np.intp)

    def exponential(self, name: str) -> Real:
        """Exponential with mean 1."""
        return -np.log(self.uniform(name))

    def normals(self, name: str) -> tuple[Real, Real]:
        """Two independent standard normals (Box-Muller)."""
        radius = np.sqrt(2 * self.exponential(name))
        cos, sin = cos_sin(self.uniform(name + " angle"))
        return radius * cos, radius * sin

    def complex_normal(self, name: str, variance: Real | float) -> Complex:
        """Circular complex Gaussian."""
        return phasor(self.uniform(name + " angle"), np.sqrt(variance * self.exponential(name)))

    def laplace(self, name: str) -> Real:
        """Zero-mean Laplace with standard deviation 1."""
        centred = 2 * self.uniform(name) - 1
        return np.copysign(np.log(np.abs(centred)), centred) / 2**0.5

    def poisson(self, name: str, mean: float) -> Indices:
        """Poisson, by inversion; 60 terms exhaust double precision for means up to 10."""
        terms = np.cumprod(np.concatenate([[np.exp(-mean)], mean / np.arange(1, 60)]))
        return np.searchsorted(np.cumsum(terms), self.uniform(name))


def add_noise(values: Complex, sources: Draws, name: str, variance: Real) -> None:
    """Circular Gaussian noise for (source, ...). An entry's follows from its indices alone."""
    step = max(_BLOCK_ENTRIES // max(values[:1].size, 1), 1)
    for first in range(0, len(values), step):
        entries = sources[first : first + step]
        for size in values.shape[1:]:
            entries = entries.children(size)
        values[first : first + step] += entries.complex_normal(name, variance[first : first + step])


def realization_numbers(n_realizations: int, first: int) -> Indices:
    """The checked numbers ``first, first + 1, ...`` of a batch."""
    count, first = whole("n_realizations", n_realizations), whole("first", first, 0)
    if first + count >= _NAMES_START:
        raise ValueError(f"first + n_realizations must be below 2**63, got {first + count}")
    check_memory(
        40 * count, f"n_realizations={count:,}", "ask for fewer at once, and continue with first="
    )
    return np.arange(first, first + count)


def function_generator(seed: int, number: int, kind: str) -> np.random.Generator:
    """The ``rng`` of a user's "algorithm" or "estimator", apart from a user's channel model's."""
    return np.random.default_rng([seed, number, {"algorithm": 1, "estimator": 2}[kind]])
