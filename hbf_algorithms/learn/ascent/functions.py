"""Calling a user's objective and constraints."""

import inspect
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from hbf_algorithms.base.arrays import Flags, Real
from hbf_algorithms.base.checks import ReturnedDesignError
from hbf_algorithms.learn.ascent.variables import Matrices
from hbf_algorithms.learn.rates import user_rates
from hbf_algorithms.learn.tensors import as_tensor
from hbf_algorithms.system.goal import OF_THE_SYSTEM, Goal, filled_parameters
from hbf_algorithms.system.problem import Problem

_BELOW_ONE = 1 - 1e-14  # so that no design at full power exceeds the limit by rounding


class Functions:
    """A goal's functions on the channels of a problem."""

    def __init__(self, goal: Goal, problem: Problem) -> None:
        self.system, self._goal = problem.system, goal
        self._H, self._weights = torch.tensor(problem.channels), torch.tensor(problem.user_weights)
        self._snr_db = 20 * torch.tensor(problem.amplitude).log10()
        self._sizes = {name: getattr(self.system, name) for name in OF_THE_SYSTEM}
        self._parameters = {role: self._filled(f) for role, f in vars(goal).items() if f}
        weights = self.system.user_weights or [1.0] * self.system.n_users
        self._sizes["user_weights"] = torch.tensor(weights, dtype=torch.float64)

    def _filled(self, function: Callable[..., Any]) -> list[str]:
        """A parameter keeps its own default where the system has no value for it."""
        parameters = inspect.signature(function).parameters
        unset = [name for name, value in self._sizes.items() if value is None]
        return [
            name
            for name in filled_parameters(function)
            if name not in unset or parameters[name].default is inspect.Parameter.empty
        ]

    def scaled_channels(self, channels: Tensor) -> Tensor:
        """Over the noise's amplitude."""
        return self._H[channels] * 10 ** (self._snr_db[channels, None, None, None] / 20)

    def __call__(self, channels: Tensor, matrices: Matrices) -> tuple[Tensor, Tensor]:
        """f (run,) and c (run, constraint), for runs on these channels."""
        system, band = self.system, slice(None) if self.system.wideband else 0
        V, A, D, B = matrices
        given = self._sizes | {
            "H": self._H[channels][:, band],
            "precoder": V[:, band],
            "analog": torch.eye(system.n_tx).to(V).expand(len(V), -1, -1) if A is None else A,
            "digital": D[:, band],
            "rx_analog": B,
            "snr_db": self._snr_db[channels],
        }
        if self._goal.objective is None:
            value = self._rate(given, self._weights[channels])
        else:
            value = self._checked("objective", self._goal.objective, given)[:, 0]
        if self._goal.constraints is None:
            return value, value.new_zeros(len(value), 0)
        return value, self._checked("constraints", self._goal.constraints, given)

    def _rate(self, given: dict[str, Any], weights: Tensor) -> Tensor:
        system, link = self.system, (given["H"], given["precoder"], given["snr_db"])
        rates = user_rates(
            *link,
            rx_per_user=system.rx_per_user,
            combiner=given["rx_analog"],
            wideband=system.wideband,
        )
        return (rates * weights).sum(-1)

    def _checked(self, role: str, function: Callable[..., Any], given: dict[str, Any]) -> Tensor:
        """(run, value)."""
        count, needs_gradient = len(given["H"]), given["precoder"].requires_grad
        try:
            found = function(**{name: given[name] for name in self._parameters[role]})
        except RuntimeError as error:
            if "requires grad" not in str(error):
                raise
            raise _no_gradient(role) from error
        if not isinstance(found, Tensor):
            raise ReturnedDesignError(
                f"your {role} must return a PyTorch tensor, got {type(found).__name__}. Other "
                "values have no gradient; to join several constraints, use torch.stack or torch.cat"
            )
        most_axes, shape = (1, "(...,)") if role == "objective" else (2, "(..., m)")
        if not 1 <= found.ndim <= most_axes or len(found) != count or not found.numel():
            raise ReturnedDesignError(
                f"your {role} must return the shape {shape}, where ... is the batch ({count},); "
                f"got {tuple(found.shape)}. Sum over a matrix's own axes only, as in .sum((-2, -1))"
            )
        if not found.is_floating_point():
            raise ReturnedDesignError(
                f"your {role} must return real numbers, got {found.dtype}. For a complex value, "
                "take .real or .abs(); for a condition a >= b, return a - b"
            )
        if needs_gradient and not found.requires_grad:
            raise _no_gradient(role)
        return found.double().reshape(count, -1)


def _no_gradient(role: str) -> ReturnedDesignError:
    return ReturnedDesignError(
        f"your {role} has no gradient. Compute it from the design with PyTorch alone, without "
        "NumPy, .detach() or .item(), and without rounding it as a whole"
    )


def check_at_starts(functions: Functions, channels: Tensor, matrices: Matrices) -> None:
    """Refuse functions that the optimiser would follow to a wrong answer, or not at all."""

    def values(index: Tensor) -> tuple[Tensor, list[Tensor]]:
        parts: list[Any] = [m if m is None else m[index].requires_grad_() for m in matrices]
        with torch.random.fork_rng(devices=[]), torch.enable_grad():
            found = torch.column_stack(functions(channels[index], Matrices(*parts)))
            total = found.nan_to_num(0, 0, 0).sum()
        given = [part for part in parts if part is not None]
        return found.detach(), list(torch.autograd.grad(total, given, materialize_grads=True))

    found, gradients = values(torch.arange(len(channels)))
    has_gradient = torch.stack([each.flatten(1).sum(1).isfinite() for each in gradients]).all(0)
    is_valid = found.isfinite().all(1) & has_gradient
    if len(channels[is_valid].unique()) < len(channels.unique()):
        raise ValueError(
            "your objective or constraints, or their gradient, returned NaN or infinity at every "
            "starting point. Look for a logarithm, root or quotient of 0"
        )
    own = found[channels == channels[0]]
    if not any(each.any() for each in gradients) and (own != own[0]).any():
        raise _no_gradient("objective")
    first = is_valid.nonzero()[0]
    if not torch.allclose(values(first.expand(len(channels)))[0][first], found[first], 1e-4, 0):
        raise ReturnedDesignError(
            "the value of your objective or constraints for one design depends on the others in "
            "the batch. Take sums, means and norms over a matrix's own axes only, as in "
            ".sum((-2, -1))"
        )


def evaluate(goal: Goal, problem: Problem, matrices: list[Any]) -> tuple[Real, Flags]:
    """The objective's value for finished designs, and whether they meet the constraints."""
    tensors: list[Any] = [each if each is None else as_tensor(each) for each in matrices]
    V, A, D, B = tensors
    within_limit = Matrices(V * _BELOW_ONE, A, D * _BELOW_ONE, B)
    with torch.no_grad():
        value, slack = Functions(goal, problem)(torch.arange(len(V)), within_limit)
    if not value.isfinite().all() or slack.isnan().any():
        role = "constraints" if value.isfinite().all() else "objective"
        raise ValueError(f"your {role} returned NaN or infinity for the finished design")
    return value.numpy(), (slack >= 0).all(1).numpy()
