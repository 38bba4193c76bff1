"""Advantages that one curve has over another. Its legend names them.

If the config does not state the setting behind such a difference, the run also warns.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pipeline.plan.layout import Assumptions, Experiment, Layout, Point
from pipeline.plan.specs import GOT_BEST_COMBINER
from pipeline.store.checkpoints import Checkpoints


class Advantage(NamedTuple):
    """``lacks`` finds the curves that it is an advantage over. Without it, it is always named."""

    words: str  # for the legend, after "with"
    setting: str | None  # stating it asks for the difference; None if it is never unasked
    has: Callable[[Assumptions], bool]
    lacks: Callable[[Assumptions], bool] | None
    warning: str = ""  # about the curves {these} that have it, and {others} that lack it


_PARTIAL = ("full", "subarray")
_ADVANTAGES = (
    Advantage(
        "optimised combiner",
        "optimize_combiner",
        has=lambda each: each.combiner == "best",
        lacks=lambda each: each.combiner == "own",
        warning=(
            "Unequal combiners. The combiner is optimised for: {these}. These keep their own: "
            "{others}. Set optimize_combiner=true to give it to all, or false if this is meant."
        ),
    ),
    Advantage(
        "power allocation",
        "water_filling",
        has=lambda each: each.power == "allocated",
        lacks=lambda each: each.power == "equal",
        warning=(
            "Unequal power allocation. These allocate power between the streams: {these}. These "
            "send equal powers: {others}. Set water_filling=true to give it to the built-in "
            "baselines, or false if this is meant."
        ),
    ),
    Advantage(
        "no analog stage",
        "architecture",
        has=lambda each: each.is_digital_function,
        lacks=lambda each: (
            each.amplitudes in ("stepped", "constant", "switched")
            and each.architecture != "digital"
        ),
        warning=(
            "Unequal hardware. These count as fully digital: {these}. These have unit-modulus "
            "weights: {others}. State your algorithm's architecture (fully_connected, "
            "partially_connected, or digital if this is meant), with @hbf.declare or in its "
            "entry of the algorithms."
        ),
    ),
    Advantage(
        "free amplitudes",
        "analog",
        has=lambda each: each.amplitudes == "free" and each.phase_bits is None,
        lacks=lambda each: each.amplitudes in ("stepped", "constant", "switched"),
        warning=(
            "Unequal hardware. These may set any amplitude in their analog weights: {these}. "
            "These may not: {others}. Set analog=phase to give all of them unit-modulus weights, "
            "or give those entries `reference: true` if this is meant."
        ),
    ),
    Advantage(
        "free amplitudes",
        "analog",
        has=lambda each: each.amplitudes == "free" and each.phase_bits is not None,
        lacks=None,
        warning="phase_bits limits only the phases, so the amplitudes are still free for: {these}. "
        "Set analog=phase for phase shifters alone, or analog=amplitude_phase if this is meant.",
    ),
    Advantage(
        "continuous phases",
        None,
        has=lambda each: each.amplitudes not in (None, "switched") and each.phase_bits is None,
        lacks=lambda each: each.amplitudes is not None and each.phase_bits is not None,
    ),
    Advantage(
        "delay lines",
        None,
        has=lambda each: each.n_ttd > 0,
        lacks=lambda each: each.n_ttd == 0 and each.architecture != "digital",
    ),
    Advantage(
        "digital receiver",
        None,
        has=lambda each: each.receiver == "digital" and each.architecture != "digital",
        lacks=lambda each: each.receiver != "digital",
    ),
    Advantage(
        "fully connected receiver",
        "receiver",
        has=lambda each: each.architecture in _PARTIAL and each.receiver == "connected",
        lacks=lambda each: each.architecture in _PARTIAL and each.receiver == "partial",
        warning=(
            "Unequal receivers. These are partially connected at the transmitter alone: {these}. "
            "These are partially connected at both ends: {others}. Set "
            "receiver=partially_connected, or give each of the first group its own options: "
            "{{receiver: fully_connected}} if this is meant."
        ),
    ),
    Advantage(
        "total power limit",
        None,
        has=lambda each: not each.is_per_antenna,
        lacks=lambda each: each.is_per_antenna,
    ),
    Advantage(
        "perfect CSI",
        None,
        has=lambda each: not each.estimate,
        lacks=lambda each: bool(each.estimate),
    ),
    Advantage(
        "true paths",
        "paths",
        has=lambda each: each.has_paths and bool(each.estimate),
        lacks=None,
        warning=(
            "These design for an estimate, but also know the true paths: {these}. To do without "
            "the paths, give your parameter paths the default None; or set paths=true if this is "
            "meant."
        ),
    ),
)


class _Entrant(NamedTuple):
    """A curve at one position on the swept axes."""

    label: str
    assumptions: Assumptions


def with_advantages_named(layout: Layout, store: Checkpoints) -> tuple[Layout, list[str]]:
    """The layout with every advantage in its curve's title, and the warnings."""
    experiments, warnings = [], []
    for experiment in (_with_known_combiners(each, store) for each in layout.experiments):
        positions = _entrants_by_position(experiment)
        marks: dict[str, list[str]] = defaultdict(list)
        for advantage in _ADVANTAGES:
            for label in _to_mark(advantage, positions, experiment):
                marks[label].append(advantage.words)
            if warning := _warning(advantage, positions):
                warnings.append(f"{warning} The legends name the difference.")
        if shares := _infeasible_shares(experiment, store):
            for label, share in shares.items():
                marks[label].append(f"infeasible designs (up to {math.ceil(100 * share)} %)")
            warnings.append(
                f"Some designs do not meet the constraints, for: {', '.join(shares)}. The means "
                "include them, and the legends give their share at the worst point. The metric "
                "feasible has it for each point and each channel."
            )
        curves = {
            label: curve.model_copy(
                update={
                    "title": with_marks(curve.title, marks[label]),
                    "marks": tuple(marks[label]),
                }
            )
            for label, curve in experiment.curves.items()
        }
        experiments.append(experiment.model_copy(update={"curves": curves}))
        if experiment.assumptions is None and len(curves) > 1:
            warnings.append(
                "An earlier version made this run, and did not record whether its curves are "
                f"compared on equal terms. To check that, run: {layout.command}"
            )
    return layout.model_copy(update={"experiments": experiments}), list(dict.fromkeys(warnings))


def _infeasible_shares(experiment: Experiment, store: Checkpoints) -> dict[str, float]:
    """The largest of each curve that has any. Breaking a constraint is an advantage too."""
    shares: dict[str, float] = {}
    if "feasible" in experiment.asked:
        for point in experiment.points:
            held = store.field(point.key, point.count, "feasible", own=point.own_metrics)
            if broken := int((held == 0).sum()):
                label = experiment.label(point)
                shares[label] = max(
                    broken / (broken + int((held == 1).sum())), shares.get(label, 0)
                )
    return shares


def _with_known_combiners(experiment: Experiment, store: Checkpoints) -> Experiment:
    """Whether a user's function returns a combiner shows only in what its run has stored."""
    if not any(each.combiner == "unknown" for each in experiment.assumptions or ()):
        return experiment
    known = list(experiment.assumptions or ())

    def settled(point: Point) -> Point:
        own = experiment.assumptions_of(point)
        if own is None or own.combiner != "unknown":
            return point
        if (count := store.total(f"{GOT_BEST_COMBINER}/{point.key}", point.count)) is None:
            return point
        if (own := own.model_copy(update={"combiner": "best" if count else "own"})) not in known:
            known.append(own)
        return point.model_copy(update={"assumptions": known.index(own)})

    return experiment.model_copy(
        update={"points": list(map(settled, experiment.points)), "assumptions": known}
    )


def _entrants_by_position(experiment: Experiment) -> list[list[_Entrant]]:
    positions: dict[tuple[int, ...], list[_Entrant]] = defaultdict(list)
    for point in experiment.points:
        if assumptions := experiment.assumptions_of(point):
            positions[point.index[1:]].append(_Entrant(experiment.label(point), assumptions))
    return [list(position) for position in dict.fromkeys(map(tuple, positions.values()))]


def _pairs(
    advantage: Advantage, positions: list[list[_Entrant]]
) -> list[tuple[_Entrant, _Entrant]]:
    """A curve that has it, and one at the same position that lacks it; or else that curve again."""
    pairs = []
    for position in positions:
        for one in (each for each in position if advantage.has(each.assumptions)):
            if advantage.lacks is None:
                pairs.append((one, one))
            else:
                pairs += [(one, other) for other in position if advantage.lacks(other.assumptions)]
    return pairs


def _is_asked_for(advantage: Advantage, one: _Entrant, other: _Entrant) -> bool:
    if advantage.setting in ("architecture", "receiver"):  # the other's says nothing of this one's
        return advantage.setting in one.assumptions.stated
    return advantage.setting in (None, *one.assumptions.stated, *other.assumptions.stated)


def _to_mark(
    advantage: Advantage, positions: list[list[_Entrant]], experiment: Experiment
) -> set[str]:
    """The labels of the curves that have it, unless the figure names it already."""
    labels = {one.label for one, _ in _pairs(advantage, positions)}
    if advantage.setting in experiment.axes:  # that axis says where a curve has it
        everywhere = (each for position in positions for each in position)
        labels -= {each.label for each in everywhere if not advantage.has(each.assumptions)}
    return labels


def _warning(advantage: Advantage, positions: list[list[_Entrant]]) -> str:
    unasked = [pair for pair in _pairs(advantage, positions) if not _is_asked_for(advantage, *pair)]
    if not unasked:
        return ""
    these = dict.fromkeys(one.label for one, _ in unasked)
    others = dict.fromkeys(other.label for _, other in unasked)
    return advantage.warning.format(these=", ".join(these), others=", ".join(others))


def with_marks(title: str, marks: Sequence[str]) -> str:
    """A title that has the words already stays as it is."""
    unsaid = [words for words in dict.fromkeys(marks) if words.lower() not in title.lower()]
    return f"{title} with {' and '.join(unsaid)}" if unsaid else title
