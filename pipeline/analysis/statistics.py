"""Means with their 95 % intervals. NaN stands for no value, and is left out of the count."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from hbf_algorithms._arrays import Real


@dataclass(frozen=True)
class Mean:
    value: float = math.nan
    count: int = 0
    squares: float = 0.0  # the sum of squared deviations from the mean

    @classmethod
    def of(cls, samples: Real) -> "Mean":
        samples = samples[~np.isnan(samples)]
        if not samples.size:
            return cls()
        return cls(float(samples.mean()), samples.size, float(samples.var()) * samples.size)

    def __add__(self, other: "Mean") -> "Mean":
        """The mean of both samples together."""
        if not (self.count and other.count):
            return self if self.count else other
        count, gap = self.count + other.count, other.value - self.value
        between = gap**2 * self.count * other.count / count
        return Mean(
            self.value + gap * other.count / count, count, self.squares + other.squares + between
        )

    def scaled(self, factor: float) -> "Mean":
        return Mean(self.value * factor, self.count, self.squares * factor**2)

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


def paired(a: Real, b: Real) -> Mean:
    """Of a - b, over the realisations that both have."""
    shared = min(len(a), len(b))
    return Mean.of(a[:shared] - b[:shared])


def ratio(a: Real, b: Real) -> Mean:
    """mean(a) / mean(b) for paired samples, with the interval of the delta method."""
    scale = 1 / float(b.mean()) if b.mean() else math.nan
    value = float(a.mean()) * scale
    return Mean(value, len(a), Mean.of((a - value * b) * scale).squares)


def count_for_precision(mean: Mean, count: int, half_width: float, cap: int) -> int:
    """How many realisations to have next. It depends on the samples so far and nothing else."""
    if mean.half_width <= half_width or count >= cap or (count > 1 and mean.count < count):
        return count  # more realisations would not mend failures
    needed = 1.05 * count * (mean.half_width / half_width) ** 2 if mean.count > 1 else math.inf
    # A spread measured on few samples is a poor guide, so grow by at most eight times.
    return min(math.ceil(min(max(needed, 1.1 * count), 8 * count)), cap)
