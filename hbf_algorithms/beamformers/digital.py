"""Closed-form references: eigenmode transmission, and the linear multi-user precoders."""

from dataclasses import dataclass

import numpy as np

from hbf_algorithms.base.arrays import Complex, hermitian, unit
from hbf_algorithms.base.checks import one_of, positive
from hbf_algorithms.base.linalg import svd
from hbf_algorithms.beamformers.options import Options
from hbf_algorithms.beamformers.power import eigenmodes, load_by_direct_gain
from hbf_algorithms.beamformers.reduced import Reduced, received, reduce_channels, stream_rows
from hbf_algorithms.system.problem import Problem, Solution

_ONE = np.ones((1, 1, 1, 1), complex)


@dataclass(frozen=True, kw_only=True)
class RzfOptions(Options):
    """The options of regularised zero forcing.

    Attributes:
        regularization: The factor of the noise power that is added to the diagonal of H H^H. It is
            1 by default, as in Björnson's code. "users" stands for the usual choice, the number of
            streams of all users together.
    """

    regularization: float | str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.regularization, str):
            one_of("regularization, unless a number,", self.regularization, ["users"])
        elif self.regularization is not None:
            positive("regularization", self.regularization)


def su_digital_svd(problem: Problem, _: Options) -> Solution:
    """The leading right singular vectors, water-filled: the capacity for that many streams."""
    space = reduce_channels(problem)
    modes = eigenmodes(space.R[:, :, 0], problem.n_streams)
    return Solution(None, space.precoder(modes[:, :, None], problem.out))


def su_analog(problem: Problem, _: Options) -> Solution:
    """One stream on the leading right singular vector."""
    space = reduce_channels(problem)
    beam = eigenmodes(space.R[:, :, 0], 1)
    return Solution(space.precoder(beam[:, :, None])[:, 0].mT, _ONE.repeat(len(beam), 0))


def mu_mrt(problem: Problem, _: Options) -> Solution:
    """The columns of H^H."""
    space = reduce_channels(problem)
    rows = stream_rows(problem.system, space.R)
    return _water_filled(problem, space, rows, hermitian(rows))


def mu_rzf(problem: Problem, options: RzfOptions) -> Solution:
    """The columns of H^H (H H^H + c N0 I)^-1."""
    space = reduce_channels(problem)
    c = problem.n_streams if options.regularization == "users" else options.regularization
    rows = stream_rows(problem.system, space.R)
    return _water_filled(problem, space, rows, regularized_inverse(rows, float(c or 1)))


def regularized_inverse(R: Complex, regularization: float) -> Complex:
    Uh, rows, gains = svd(R)
    return hermitian(rows * ((gains > 0) / (gains + regularization))[..., None]) @ Uh


def _water_filled(problem: Problem, space: Reduced, rows: Complex, columns: Complex) -> Solution:
    directions = unit(columns, -2)
    X = load_by_direct_gain(directions, received(rows, directions))
    return Solution(None, space.precoder(X, problem.out))
