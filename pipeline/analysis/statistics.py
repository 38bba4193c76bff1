"""Means with their 95 % intervals. NaN stands for no value, and is left out of the count."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from hbf_algorithms.toolkit import Real

_LEAST_COUNT = 45
LEAST_ERRORS = 100  # so many give an error rate to within about 20 %
_ROUNDING = 1e-9  # of the values compared: a difference below it has no shape worth judging


@dataclass(frozen=True)
class Mean:
    value: float = math.nan
    count: int = 0
    squares: float = 0.0  # the sums of the deviations from the mean, to the powers 2, 3 and 4
    cubes: float = 0.0
    fourths: float = 0.0
    n_errors: float = math.inf  # that were counted, if it is an error rate

    @classmethod
    def of(cls, samples: Real, trials: Real | None = None) -> "Mean":
        """With ``trials``, each sample is the share of so many that went wrong."""
        n_errors = math.inf if trials is None else float(np.nansum(samples * trials).round())
        samples = samples[~np.isnan(samples)]
        if not samples.size:
            return cls()
        value, *sums = map(float, _moments(samples))
        return replace(cls(value, samples.size, *sums), n_errors=n_errors)

    @classmethod
    def of_columns(cls, blocks: Iterable[Real]) -> "list[Mean]":
        """For blocks of rows, each of which is NaN throughout or nowhere."""
        total: Any = cls()  # it holds arrays, with which the sums work alike
        for block in blocks:
            if len(rows := block[~np.isnan(block[:, 0])]):
                value, *sums = _moments(rows)
                total += cls(value, len(rows), *sums)
        columns = np.c_[total.value, total.squares, total.cubes, total.fourths].tolist()
        return [cls(value, total.count, *sums) for value, *sums in columns if total.count]

    def __add__(self, other: "Mean") -> "Mean":
        """The mean of both samples together."""
        if not (self.count and other.count):
            return self if self.count else other
        count = self.count + other.count
        value = self.value + (other.value - self.value) * other.count / count
        sums = zip(self._about(value), other._about(value), strict=True)
        squares, cubes, fourths = (ours + theirs for ours, theirs in sums)
        return Mean(value, count, squares, cubes, fourths, self.n_errors + other.n_errors)

    def _about(self, centre: float) -> tuple[float, float, float]:
        d, n = self.value - centre, self.count
        return (
            self.squares + n * d**2,
            self.cubes + 3 * d * self.squares + n * d**3,
            self.fourths + 4 * d * self.cubes + 6 * d**2 * self.squares + n * d**4,
        )

    def scaled(self, factor: float) -> "Mean":
        sums = self.squares * factor**2, self.cubes * factor**3, self.fourths * factor**4
        return Mean(self.value * factor, self.count, *sums)

    @property
    def half_width(self) -> float:
        """Of Student's interval."""
        if self.count < 2:
            return math.nan
        return float(stdtrit(self.count - 1, 0.975)) * math.sqrt(
            self.squares / (self.count - 1) / self.count
        )

    @property
    def low(self) -> float:
        return self.value - self.half_width

    @property
    def high(self) -> float:
        return self.value + self.half_width

    @property
    def count_to_trust(self) -> float:
        """How many samples of this shape Student's interval needs.

        The skewness term is a form of Cochran's rule. It alone lets samples pass that have not yet
        met the far end of a long tail; their kurtosis gives them away.
        docs/validation/channels.md has the coverage that these constants give.
        """
        spread = math.sqrt(self.squares / max(self.count, 1))
        if spread <= max(_ROUNDING * abs(self.value), 1e-70):
            return _LEAST_COUNT
        skewness, kurtosis = self.cubes / spread**3, self.fourths / spread**4
        return max(
            _LEAST_COUNT + 20 * (skewness / self.count) ** 2, 2 * (kurtosis / self.count) ** 2
        )

    @property
    def lacks_errors(self) -> bool:
        return self.n_errors < LEAST_ERRORS

    @property
    def doubt(self) -> str:
        """Why the interval may cover less than it says; empty if there is no reason."""
        if self.lacks_errors:
            return "too few errors"
        if not self.count or self.count >= self.count_to_trust:
            return ""
        return "too few" if self.count < _LEAST_COUNT else "too skewed"

    def is_within(self, half_width: float) -> bool:
        return self.half_width <= half_width and not self.doubt


def _moments(samples: Real) -> tuple[Any, Any, Any, Any]:
    deviations = samples - (mean := samples.mean(axis=0))
    squares = deviations * deviations
    sums = (each.sum(axis=0) for each in (squares, squares * deviations, squares * squares))
    return mean, next(sums), next(sums), next(sums)


def paired(a: Real, b: Real) -> Mean:
    """Of a - b, over the realisations that both have."""
    shared = min(len(a), len(b))
    mean = Mean.of(difference := a[:shared] - b[:shared])
    is_noise = not (np.abs(difference) > _ROUNDING * np.abs(a[:shared])).any()
    return replace(mean, cubes=0.0, fourths=0.0) if is_noise else mean


def ratio(a: Real, b: Real) -> Mean:
    """mean(a) / mean(b) for paired samples, with the interval of the delta method."""
    scale = 1 / float(b.mean()) if b.mean() else math.nan
    value = float(a.mean()) * scale
    return replace(Mean.of((a - value * b) * scale), value=value, count=len(a))


def count_for_precision(mean: Mean, count: int, half_width: float, cap: int) -> int:
    """How many realisations to have next. It depends on the samples so far and nothing else."""
    if mean.is_within(half_width) or count >= cap or (count > 1 and mean.count < count):
        return count  # more realisations would not mend failures
    needed = count * (mean.half_width / half_width) ** 2 if mean.count > 1 else math.inf
    if mean.doubt:  # in long strides, since each look is a chance to stop on a lucky sample
        needed = max(needed, mean.count_to_trust, 2 * count)
    # A spread measured on few samples is a poor guide, so grow by at most eight times.
    return min(math.ceil(min(max(1.05 * needed, 1.1 * count), 8 * count)), cap)
