"""Testing stated claims against a run. conf/claims.yaml explains how a claim is written."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hbf_algorithms.toolkit import Real
from pipeline.analysis.statistics import Mean, ratio
from pipeline.config.fields import Frozen
from pipeline.plan.layout import Experiment, Layout
from pipeline.store.checkpoints import Checkpoints

USER_MODELS = ("independent", "shared_paths")
DEPENDS, NOT_MEASURED = "depends on the interpretation", "not measured"
OUTCOMES = ("holds", DEPENDS, "undecided", "does not hold", NOT_MEASURED)
KINDS = {"Orderings": True, 'Words like "close"': False}


class Term(Frozen):
    algorithm: str | None = None  # by default, each of the claim's ``each`` in turn
    experiment: str | None = None
    at: dict[str, Any] = {}
    step: str | None = None  # take the next value along this axis
    iteration: int | None = None
    weight: float = 1
    share_of: dict[str, Any] | None = None  # divide by its own mean at these other values


class Claim(Frozen):
    text: str
    experiments: tuple[str, ...]
    plus: tuple[Term, ...]
    minus: tuple[Term, ...]
    each: tuple[str | None, ...] = (None,)
    where: dict[str, list[Any]] = {}
    relative: bool = False  # to the mean of the first term under ``plus``
    above: float | None = None
    below: float | None = None
    word: str | None = None  # the paper's, if it needs a threshold of ours
    instead: dict[str, str] = {}  # experiments to read in place of those that are named
    readings: dict[str, dict[str, Any]] = {}  # other ones, by name, as changes to these fields

    @property
    def is_ordering(self) -> bool:
        return not (self.word or self.above or self.below)

    def read_as(self, reading: str) -> "Claim":
        return Claim.model_validate(self.model_dump() | self.readings[reading])


@dataclass(frozen=True)
class Verdict:
    word: str  # holds, does not hold, undecided, not measured
    difference: Mean = Mean()  # at the point least favourable to the claim
    place: str = ""
    passed: int = 0
    tested: int = 0


@dataclass(frozen=True)
class Finding:
    claim: Claim
    verdicts: dict[str, Verdict]  # by user model, or under "" for a single user
    others: dict[str, dict[str, Verdict]]  # the same under each other reading

    @property
    def outcome(self) -> str:
        """The word of all its verdicts, over the user models and the readings, if they agree."""
        groups = (self.verdicts, *self.others.values())
        words = {verdict.word for group in groups for verdict in group.values()} - {NOT_MEASURED}
        return DEPENDS if len(words) > 1 else next(iter(words), NOT_MEASURED)


def tally(findings: list[Finding]) -> dict[str, Counter[str]]:
    """How many claims of each kind have each outcome."""
    return {
        kind: Counter(each.outcome for each in findings if each.claim.is_ordering == is_ordering)
        for kind, is_ordering in KINDS.items()
    }


class _NotMeasuredError(Exception):
    pass


def judge(layout: Layout, store: Checkpoints) -> list[Finding]:
    reader = _Reader(layout, store)
    findings = []
    for claim in map(Claim.model_validate, layout.claims):
        experiment = reader.experiments.get(claim.experiments[0])
        models = USER_MODELS if experiment and experiment.multi_user else ("",)
        verdicts, *others = (
            {model: _verdict(each, model, reader) for model in models}
            for each in (claim, *map(claim.read_as, claim.readings))
        )
        findings.append(Finding(claim, verdicts, dict(zip(claim.readings, others, strict=True))))
    return findings


def _verdict(claim: Claim, users: str, reader: "_Reader") -> Verdict:
    """It holds if every interval lies within the bounds, and fails if any lies wholly outside."""
    try:
        tests = list(_contrasts(claim, users, reader))
    except _NotMeasuredError:
        tests = []
    if not tests:
        return Verdict(NOT_MEASURED)
    above = -math.inf if claim.above is None else claim.above
    below = math.inf if claim.below is None else claim.below

    def is_refuted(mean: Mean) -> bool:
        return mean.high <= above or mean.low >= below

    def margin(mean: Mean) -> float:
        return min(mean.low - above, below - mean.high)

    passed = sum(margin(mean) > 0 for mean, _ in tests)
    refuted = [test for test in tests if is_refuted(test[0])]
    worst = min(refuted or tests, key=lambda test: margin(test[0]))
    word = "does not hold" if refuted else "holds" if passed == len(tests) else "undecided"
    return Verdict(word, *worst, passed, len(tests))


def _contrasts(claim: Claim, users: str, reader: "_Reader") -> Iterator[tuple[Mean, str]]:
    terms = [(term, term.weight) for term in claim.plus] + [(t, -t.weight) for t in claim.minus]
    for experiment, algorithm in itertools.product(claim.experiments, claim.each):
        axes = reader.experiment(claim.instead.get(experiment, experiment)).axes
        pinned = {"algorithm", "users"} | {
            a for a in axes if all(a in term.at for term, _ in terms)
        }
        ranges = {axis: claim.where.get(axis, axes[axis]) for axis in axes if axis not in pinned}
        for axis in {term.step for term, _ in terms if term.step in ranges}:
            ranges[str(axis)] = ranges[str(axis)][:-1]
        for values in itertools.product(*ranges.values()):
            position = dict(zip(ranges, values, strict=True))
            whole = position | {"algorithm": algorithm, "users": users}
            rates = [_values(claim, term, experiment, whole, reader) for term, _ in terms]
            shared = min(map(len, rates))
            total = sum(
                (weight * r[:shared] for r, (_, weight) in zip(rates, terms, strict=True)),
                np.zeros(shared),
            )
            mean = Mean.of(total)
            if mean.count < max(shared, 2):
                raise _NotMeasuredError
            if claim.relative:
                mean = ratio(total, rates[0][:shared])
            names = ([experiment] if len(claim.experiments) > 1 else []) + (
                [algorithm] if len(claim.each) > 1 else []
            )
            yield (
                mean,
                ", ".join([*map(str, names), *(f"{k}={v}" for k, v in position.items())]),
            )


def _values(
    claim: Claim, term: Term, experiment: str, position: dict[str, Any], reader: "_Reader"
) -> Real:
    """A share is linearised, so that these values have its mean and its standard error."""
    name = term.experiment or experiment
    name = claim.instead.get(name, name)
    rates = reader.rates(term, name, position)
    if term.share_of is None:
        return rates
    whole = reader.rates(term.model_copy(update={"at": term.at | term.share_of}), name, position)
    rates, whole = rates[: len(whole)], whole[: len(rates)]
    share = rates.mean() / whole.mean()
    return np.asarray(share + (rates - share * whole) / whole.mean())


class _Reader:
    def __init__(self, layout: Layout, store: Checkpoints) -> None:
        self.experiments = {experiment.name: experiment for experiment in layout.experiments}
        self._points = {
            (each.name, point.index): point for each in layout.experiments for point in each.points
        }
        self._store, self._field = store, functools.lru_cache(64)(store.field)

    def experiment(self, name: str) -> Experiment:
        if name not in self.experiments:
            raise _NotMeasuredError
        return self.experiments[name]

    def rates(self, term: Term, name: str, position: dict[str, Any]) -> Real:
        experiment = self.experiment(name)
        position = position | term.at | ({"algorithm": term.algorithm} if term.algorithm else {})
        if (
            experiment.multi_user and "users" not in experiment.axes
        ) or term.at.keys() - experiment.axes.keys():
            raise _NotMeasuredError
        try:
            index = tuple(
                values.index(position[axis]) + (axis == term.step)
                for axis, values in experiment.axes.items()
            )
            point = self._points[experiment.name, index]
        except (KeyError, ValueError):
            raise _NotMeasuredError from None
        if term.iteration is None:
            return self._field(point.key, point.count)
        traces = self._store.open(f"trace/{point.key}")
        if traces is None or term.iteration >= experiment.trace_length:
            raise _NotMeasuredError
        return np.asarray(traces.read(0, point.count)[:, term.iteration], float)
