"""What has come of a run, and what a reader must be told about it."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from hbf_algorithms import Status
from hbf_algorithms.toolkit import rotation_note
from pipeline.analysis.claims import Finding
from pipeline.analysis.statistics import LEAST_ERRORS
from pipeline.analysis.summary import ExperimentSummary
from pipeline.plan.layout import Layout
from pipeline.store.location import Location


@dataclass
class Outcome:
    location: Location
    layout: Layout
    summaries: list[ExperimentSummary]
    errors: dict[str, str] = field(default_factory=dict)  # spec: the first error that it raised
    findings: list[Finding] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)  # PNG files, relative to the location
    results: str | None = None  # the name of the results that were written
    computed: int | None = None
    damaged: int = 0
    warnings: list[str] = field(default_factory=list)  # from writing the files
    unequal: list[str] = field(default_factory=list)  # of advantages that were not asked for
    lacking_metrics: dict[str, int] = field(default_factory=dict)  # designs, by their spec's key

    @property
    def unmeasured(self) -> int:
        """Designs whose further metrics are still to be computed."""
        return sum(count for key, count in self.lacking_metrics.items() if key not in self.errors)

    @property
    def is_partial(self) -> bool:
        return bool(self.missing or self.unmeasured)

    @property
    def missing(self) -> int:
        return sum(stats.missing for summary in self.summaries for stats in summary.points)

    @property
    def problems(self) -> list[str]:
        """What makes the run a failure."""
        failed: Counter[str] = Counter()
        reasons: dict[str, str] = {}
        for summary in self.summaries:
            for stats in summary.points:
                label = summary.experiment.label(stats.point)
                failed[label] += stats.failed + (
                    stats.missing if stats.point.key in self.errors else 0
                )
                if stats.point.key in self.errors:
                    reasons.setdefault(label, f" ({self.errors[stats.point.key]})")
        problems = [
            f"{label} failed on {count:,} channels, which its means (*) leave out"
            f"{reasons.get(label, '')}"
            for label, count in failed.items()
            if count
        ]
        problems += [  # the rates were stored already, and a metric or the like failed
            f"{label} failed on some channels, which its further metrics leave out{reason}"
            for label, reason in reasons.items()
            if not failed[label]
        ]
        if self.missing:
            planned = sum(point.count for point in self.layout.points)
            problems.append(
                f"This sweep is partial: {self.missing:,} of {planned:,} designs are missing from "
                f"the means (*). To finish it, run: {self.layout.command}"
            )
        elif self.unmeasured:
            problems.append(
                f"This sweep is partial: {self.unmeasured:,} designs have a rate, but are missing "
                f"from the means of other metrics. To finish it, run: {self.layout.command}"
            )
        return [*self.layout.problems, *problems]

    @property
    def cautions(self) -> list[str]:
        """Warnings of what may make a reader draw a wrong conclusion from right numbers."""
        return [*self.unequal, *self._unheard_users]

    @property
    def _unheard_users(self) -> list[str]:
        shares: dict[str, float] = {}
        for summary in self.summaries:
            for stats in (stats for stats in summary.points if stats.unheard_users):
                label = summary.experiment.label(stats.point)
                share = stats.unheard_users / (stats.point.count * max(stats.point.n_users, 1))
                shares[label] = max(share, shares.get(label, 0))
        if not shares:
            return []
        worst = ", ".join(f"{label} {100 * share:.3g} %" for label, share in shares.items())
        return [
            "Some users are estimated as zero, so the algorithms treat them as blocked, and "
            f"max-min leaves them out. At the worst point: {worst} of users (see unheard_users in "
            "summary.csv). More or stronger pilots help."
        ]

    @property
    def advice(self) -> list[str]:
        """For users' functions whose rate would be higher on the terms that ours have."""
        gains: dict[str, list[float]] = defaultdict(list)
        for summary in self.summaries:
            for stats in summary.points:
                shown = summary.experiment.figures[stats.point.job].y
                if not stats.point.could_rotate or shown == "log_det_rate":
                    continue
                gain = stats.means.get("log_det_rate", stats.rate).value - stats.rate.value
                gains[summary.experiment.label(stats.point)].append(gain)
        notes = (rotation_note(label, sum(own) / len(own)) for label, own in gains.items())
        return [note for note in notes if note]

    @property
    def remarks(self) -> list[str]:
        """What a reader of the numbers should know."""
        points = [
            (s.experiment.label(stats.point), stats) for s in self.summaries for stats in s.points
        ]
        remarks = []
        for status, what in {
            Status.ITERATION_LIMIT: "Stopped at the iteration limit",
            Status.STALLED: "WMMSE stalled before it reached a local optimum",
            Status.CANNOT_NULL: "Zero forcing could not null the interference",
            Status.SCALED_TO_FIT: "Scaled down to meet the per-antenna power limit",
        }.items():
            counts, totals = Counter[str](), Counter[str]()
            for label, stats in points:
                if stats.trace and status is Status.ITERATION_LIMIT:  # it is meant to run in full
                    continue
                counts[label] += stats.statuses[status]
                totals[label] += stats.point.count
            if shares := [
                f"{label} {100 * n / totals[label]:.3g} %" for label, n in counts.items() if n
            ]:
                remarks.append(
                    f"{what}: {', '.join(shares)} of designs (see not_converged in summary.csv)."
                )
        shown = [
            stats.means[s.experiment.figures[0].y] for s in self.summaries for stats in s.points
        ] + [each.mean for summary in self.summaries for each in summary.differences]
        if any(mean.lacks_errors for _, stats in points for mean in stats.means.values()):
            remarks.append(
                f"The figures leave out error rates from fewer than {LEAST_ERRORS} errors, and "
                "tables mark them with ?. For more errors, raise n_symbols or n_realizations."
            )
        if fewer := sorted({label for each in self.summaries for label in each.with_fewer_bits}):
            remarks.append(
                "These send power on fewer streams, and so carry fewer bits "
                f"than others: {', '.join(fewer)} (see bits_per_use in summary.csv)."
            )
        if any(mean.doubt and not mean.lacks_errors for mean in shown):
            remarks.append(
                "A confidence interval marked ? is unreliable, because its sample is too small "
                "or too skewed (see ci_warning in summary.csv and differences.csv). More "
                "realisations help."
            )
        short = sum(
            not stats.rate.is_within(stats.point.precision.half_width)
            for _, stats in points
            if stats.point.precision
        )
        return remarks + (
            [f"The interval is still wider than precision.half_width at {short} of the points."]
            if short
            else []
        )
