"""A user's own objective and constraints."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hbf_algorithms.base.checks import suggest

DESIGN_PARTS = ("precoder", "analog", "digital", "rx_analog")
OF_THE_SYSTEM = ("n_tx", "n_rx", "n_rf", "n_streams", "rx_per_user", "wideband", "user_weights")
GOAL_PARAMETERS = ("H", *DESIGN_PARTS, "snr_db", *OF_THE_SYSTEM)  # which are filled in


@dataclass(frozen=True)
class Goal:
    """Maximise ``objective`` subject to ``constraints >= 0``. Without one, maximise the rate."""

    objective: Callable[..., Any] | None
    constraints: Callable[..., Any] | None

    def __post_init__(self) -> None:
        for role, function in vars(self).items():
            if function is None:
                continue
            if not callable(function):
                raise ValueError(f"{role} must be a function, got {function!r}")
            for name, default in goal_options(function).items():
                if default is inspect.Parameter.empty:
                    raise ValueError(
                        f"the parameter {name} of your {role} is not filled in, so give it a "
                        f"value. {suggest(name, GOAL_PARAMETERS)}"
                    )
            if not set(filled_parameters(function)) & set(DESIGN_PARTS):
                raise ValueError(
                    f"your {role} must take at least one of: {', '.join(DESIGN_PARTS)}"
                )

    def takes(self, name: str) -> bool:
        """Whether it heeds ``rx_analog`` or ``user_weights``, as the rate does."""
        functions = filter(None, (self.objective, self.constraints))
        return self.objective is None or any(name in filled_parameters(f) for f in functions)


def filled_parameters(function: Callable[..., Any]) -> list[str]:
    return [name for name in inspect.signature(function).parameters if name in GOAL_PARAMETERS]


def goal_options(function: Callable[..., Any]) -> dict[str, Any]:
    """The parameters of an objective or of constraints that are not filled in, with defaults."""
    return {
        name: each.default
        for name, each in inspect.signature(function).parameters.items()
        if name not in GOAL_PARAMETERS and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }
