"""The exponential method of multipliers (Bertsekas, Nonlinear Programming). One round minimises

    -f / a + sum over i of lambda_i psi(-rho c_i / b_i) / rho

where psi(t) is e^t - 1, or t + t^2 / 2 for t > 0. Then lambda_i is multiplied by psi' there. Unlike
a quadratic penalty, this is only as stiff as its constraint is costly, which suits near and far
users. The scales a and b_i are how much f and c_i change when the design is disturbed. They are
measured again in each round, so the functions' units do not matter.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hbf_algorithms.base.arrays import Integers, Real
from hbf_algorithms.learn.ascent.functions import Functions
from hbf_algorithms.learn.ascent.lbfgs import minimize
from hbf_algorithms.learn.ascent.variables import Point, Variables
from hbf_algorithms.learn.tensors import abs2

_DISTURBANCE, _N_DISTURBANCES = 0.3, 4
_FIRST_PENALTY, _PENALTY_GROWTH, _LARGEST_PENALTY = 10.0, 2.0, 1e4
_MARGIN = 1e-4  # of a constraint's scale, so that its limit is approached from the feasible side
_MULTIPLIERS = 1e-6, 1e4  # their range
_CHANGES = 0.1, 30  # the range of the factor by which a round changes one
_INVALID = 1e300  # stands for a value or gradient that is not finite


class Runs(NamedTuple):
    """Every tensor has a first axis for the run. A channel's runs follow each other."""

    channels: Tensor
    point: Point
    is_free: Point
    prices: Tensor  # (run, constraint or 1): lambda_i a / b_i, in the functions' own units
    multipliers: Tensor  # lambda, in the same shape
    penalty: Tensor  # rho
    violation: Tensor  # the largest, over its constraint's scale
    merit: Tensor  # f, less what meeting the constraints would cost
    iterations: Tensor
    has_converged: Tensor

    @classmethod
    def starting(cls, channels: Tensor, point: Point, is_free: Point) -> "Runs":
        zeros = torch.zeros(len(channels), dtype=torch.float64)
        return cls(
            channels,
            point,
            is_free,
            prices=zeros[:, None] + torch.nan,
            multipliers=zeros[:, None] + 1,
            penalty=zeros + _FIRST_PENALTY,
            violation=zeros + torch.inf,
            merit=zeros,
            iterations=zeros.long(),
            has_converged=zeros.bool(),
        )

    def select(self, index: Tensor) -> "Runs":
        return Runs._make(
            {name: part[index] for name, part in each.items()}
            if isinstance(each, dict)
            else each[index]
            for each in self
        )


def one_round(functions: Functions, runs: Runs, max_iterations: int, tolerance: float) -> Runs:
    system = functions.system
    variables = Variables(
        system, functions.scaled_channels(runs.channels), runs.point, runs.is_free
    )
    shape = len(runs.channels), variables.count

    def values(x: Tensor, index: Tensor | slice = slice(None)) -> Tensor:
        """f, and then all c_i. A limit for each antenna is among them."""
        matrices = variables.at(x, index)[1]
        value, slack = functions(runs.channels[index], matrices)
        if system.is_per_antenna:
            slack = torch.cat([slack, 1 - abs2(matrices.precoder).sum(3).mean(1) * system.n_tx], 1)
        return torch.cat([value[:, None], slack], 1)

    with torch.no_grad():
        start = values(torch.zeros(shape, dtype=torch.float64))
        changes = torch.stack([values(x.expand(shape)) - start for x in _disturbances(shape[1])])
        scales = changes.abs().nan_to_num(0, 0).mean(0)
        scales = torch.where(scales > 0, scales, 1)
    a, b, rho = scales[:, :1], scales[:, 1:], runs.penalty[:, None]
    # A price holds across a small change of scales. After a large one, it says little.
    multipliers = (runs.prices * b / a).clamp(runs.multipliers / 2, 2 * runs.multipliers)
    multipliers = torch.where(multipliers.isnan(), runs.multipliers, multipliers)
    margins = _MARGIN / multipliers.clamp(_MARGIN, 1).sqrt()  # wider where that costs little

    def lagrangian(x: Real, live: Integers) -> tuple[Real, Real]:
        steps, index = torch.from_numpy(x).requires_grad_(), torch.from_numpy(live)
        found = values(steps, index)
        t = rho[index] * (margins[index] - found[:, 1:] / b[index])
        penalties = (
            multipliers[index]
            / rho[index]
            * torch.where(t > 0, t + t**2 / 2, t.clamp(max=0).expm1())
        )
        cost = (start[index, 0] - found[:, 0]) / a[index, 0] + penalties.sum(1)
        (gradient,) = torch.autograd.grad(cost.sum(), steps)
        is_valid = (cost + gradient.sum(1)).isfinite()
        gradient[~is_valid] = 0
        return torch.where(is_valid, cost.detach(), _INVALID).numpy(), gradient.numpy()

    with torch.enable_grad():
        x, iterations, has_converged = map(
            torch.from_numpy, minimize(lagrangian, shape, max_iterations, tolerance)
        )
    with torch.no_grad():
        point, found = variables.at(x, slice(None))[0], values(x)
    slack = found[:, 1:] / b
    t = rho * (margins - slack)
    factors = torch.where(t > 0, 1 + t, t.exp()).nan_to_num(1).clamp(*_CHANGES)
    changed, violation = (multipliers * factors).clamp(*_MULTIPLIERS), _largest(-slack)
    is_settled = (violation == 0) & (_largest(changed * (slack - margins)) < _MARGIN)
    is_slow = violation > runs.violation / 4
    return runs._replace(
        point=point,
        prices=changed * a / b,
        multipliers=changed,
        penalty=(runs.penalty * _PENALTY_GROWTH**is_slow).clamp(max=_LARGEST_PENALTY),
        violation=violation,
        merit=(found[:, 0] + a[:, 0] * (changed * slack.clamp(max=0)).sum(1)).nan_to_num(
            -torch.inf
        ),
        iterations=runs.iterations + iterations,
        has_converged=has_converged & is_settled,
    )


def _largest(values: Tensor) -> Tensor:
    """Of each run's, and at least 0."""
    return torch.nn.functional.pad(values, (0, 1)).amax(1)


def _disturbances(count: int) -> Tensor:
    """The same for every run. Each also lowers the power."""
    steps = np.random.default_rng(0).normal(size=(_N_DISTURBANCES, count)) / count**0.5
    steps[:, 0] = 1
    return torch.tensor(_DISTURBANCE * steps)
