"""The estimators that configs can name."""

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.estimation.codebooks import dft_sweep, hierarchical_search, polar_sweep
from hbf_algorithms.estimation.geometry import Geometry
from hbf_algorithms.estimation.random_beams import random_beam_estimate
from hbf_algorithms.estimation.sounding import Sounder


class Estimator(NamedTuple):
    """``solve(sound, geometry, power)`` returns the channels and the variance of their errors.

    ``power`` is each user's mean power for an entry of H. It and the variance are (channel, user),
    and like the channels they are relative to the noise.
    """

    solve: Callable[[Sounder, Geometry, Real], tuple[Complex, Real]]
    title: str
    revision: int = 1  # raised whenever its estimates change, which retires their checkpoints
    has_random_beams: bool = False


def _with_random_beams(title: str, refine: bool | None) -> Estimator:
    return Estimator(partial(random_beam_estimate, refine=refine), title, 3, True)


ESTIMATORS: Mapping[str, Estimator] = MappingProxyType(
    {
        "ls": _with_random_beams("Regularised least squares", None),
        "omp": _with_random_beams("Directions from a grid", False),
        "gridless": _with_random_beams("Directions refined off the grid", True),
        "sweep": Estimator(dft_sweep, "Sweep of a DFT codebook"),
        "polar": Estimator(polar_sweep, "Sweep of the polar codebook"),
        "hierarchical": Estimator(hierarchical_search, "Hierarchical search"),
    }
)
