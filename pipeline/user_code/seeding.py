"""Making a user's code draw the same random numbers for a realisation, wherever it runs."""

import random
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_legacy: Any = np.random  # its global functions are what such code calls
_entropy: Any = np.random.bit_generator  # its randbits seeds a default_rng() that is given no seed


@contextmanager
def borrowed_generators() -> Iterator[None]:
    """The process's own generators get their states back afterwards."""
    before = _legacy.get_state(legacy=False), random.getstate(), _entropy.randbits
    try:
        yield
    finally:
        _legacy.set_state(before[0])
        random.setstate(before[1])
        _entropy.randbits = before[2]


def seed_all(seed: object, generators: Iterable[Any] = ()) -> None:
    """Seed ``np.random``, ``random``, all generators made from now on unseeded, and these."""
    source = random.Random(repr(seed))
    _entropy.randbits = source.getrandbits
    for generator in (_legacy, random, *generators):
        bits = source.getrandbits(128)
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(bits).state
        elif generator is _legacy or isinstance(generator, np.random.RandomState):
            generator.seed(np.frombuffer(bits.to_bytes(16, "little"), "<u4"))
        else:
            generator.seed(bits)


def is_generator(value: object) -> bool:
    return isinstance(value, np.random.Generator | np.random.RandomState | random.Random)
