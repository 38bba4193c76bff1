"""Options that several families share. An algorithm accepts the fields of its options class."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks import check_choice, check_count, check_number

START_NAMES = ("matched", "zf", "random")


def per_channel(axes: int, default: Any = None) -> Any:
    """Declare an option that may hold arrays with this many axes of their own for each channel."""
    return field(default=default, metadata={"axes": axes})


@dataclass(frozen=True, kw_only=True)
class NoOptions:
    def __post_init__(self) -> None:
        """Subclasses check their own fields, after those of their bases."""


@dataclass(frozen=True, kw_only=True)
class Iterative(NoOptions):
    max_iterations: int = 500
    tolerance: float = 1e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("max_iterations", self.max_iterations, 0)
        check_number("tolerance", self.tolerance, 0)


@dataclass(frozen=True, kw_only=True)
class MultiStart(Iterative):
    init: Any = per_channel(2, ("matched", "zf"))
    starts: int = 1  # how many starts "random" stands for
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("starts", self.starts)
        check_count("seed", self.seed, 0)
        several = isinstance(self.init, list | tuple)
        object.__setattr__(self, "init", tuple(self.init) if several else (self.init,))
        if not self.init:
            raise ValueError(f"init is empty; give a precoder or any of {', '.join(START_NAMES)}")
        for start in self.init:
            if not isinstance(start, np.ndarray):
                check_choice("init", start, START_NAMES)
        has_random = any(isinstance(start, str) and start == "random" for start in self.init)
        if self.starts != type(self).starts and not has_random:
            raise ValueError("starts counts the random starts, so init must include 'random'")
