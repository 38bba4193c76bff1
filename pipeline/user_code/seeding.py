"""Making a user's code draw the same random numbers for a realisation, wherever it runs."""

import functools
import random
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numba import _helperlib as _numba

from pipeline.errors import unsupported

_legacy: Any = np.random  # its global functions are what such code calls
_entropy: Any = np.random.bit_generator  # its randbits seeds a default_rng() that is given no seed


@functools.cache
def _check_numpy() -> None:
    before, _entropy.randbits = getattr(_entropy, "randbits", None), lambda bits: bits
    is_heeded = np.random.SeedSequence().entropy == np.random.SeedSequence().entropy
    _entropy.randbits = before
    if not is_heeded:
        raise unsupported("numpy", "takes no fresh seeds from numpy.random.bit_generator.randbits")


def _numba_states() -> list[int]:
    """Compiled code has generators of its own in each thread, for ``np.random`` and ``random``."""
    return [_numba.rnd_get_np_state_ptr(), _numba.rnd_get_py_state_ptr()]


@contextmanager
def borrowed_generators() -> Iterator[None]:
    """The process's own generators get their states back afterwards."""
    _check_numpy()
    with ExitStack() as restore:
        restore.callback(_legacy.set_state, _legacy.get_state(legacy=False))
        restore.callback(random.setstate, random.getstate())
        restore.callback(setattr, _entropy, "randbits", _entropy.randbits)
        for state in _numba_states():
            restore.callback(_numba.rnd_set_state, state, _numba.rnd_get_state(state))
        if torch := sys.modules.get("torch"):
            restore.callback(torch.set_rng_state, torch.get_rng_state())
        yield


def seed_all(seed: object, generators: Iterable[Any] = ()) -> None:
    """Seed the global generators, all of NumPy's that are made from now on unseeded, and these."""
    source = random.Random(repr(seed))
    _entropy.randbits = source.getrandbits
    for generator in (_legacy, random, *generators):
        bits = source.getrandbits(128)
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(bits).state
        elif generator is _legacy or isinstance(generator, np.random.RandomState):
            generator.seed(np.frombuffer(bits.to_bytes(16, "little"), "<u4"))
        elif generator is random or isinstance(generator, random.Random):
            generator.seed(bits)
        else:
            generator.manual_seed(bits >> 64)
    # From a source of their own, so that NumPy's draws do not depend on what is imported.
    source = random.Random(repr([seed, "libraries"]))
    for state in _numba_states():
        _numba.rnd_seed(state, source.getrandbits(32))
    if torch := sys.modules.get("torch"):
        torch.manual_seed(source.getrandbits(64))


def is_generator(value: object) -> bool:
    of_torch = getattr(sys.modules.get("torch"), "Generator", ())
    return isinstance(value, (np.random.Generator, np.random.RandomState, random.Random, of_torch))
