"""What has come of a run, and what a reader must be told about it."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from hbf_algorithms import Status
from hbf_algorithms.toolkit import rotation_note
from pipeline.analysis.claims import Finding
from pipeline.analysis.statistics import LEAST_ERRORS
from pipeline.analysis.summary import PanelSummary
from pipeline.plan.layout import Layout
from pipeline.store.location import Location


@dataclass
class Outcome:
    location: Location
    layout: Layout
    summaries: list[PanelSummary]
    errors: dict[str, str] = field(default_factory=dict)  # recipe: the first error that it raised
    findings: list[Finding] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)  # PNG files, relative to the location
    results: str | None = None  # the name of the results that were written
    computed: int | None = None
    damaged: int = 0
    warnings: list[str] = field(default_factory=list)  # from writing the files
    unequal: list[str] = field(default_factory=list)  # of advantages that were not asked for

    @property
    def missing(self) -> int:
        return sum(cell.missing for summary in self.summaries for cell in summary.cells)

    @property
    def problems(self) -> list[str]:
        """What makes the run a failure."""
        failed: Counter[str] = Counter()
        reasons: dict[str, str] = {}
        for summary in self.summaries:
            for cell in summary.cells:
                label = summary.panel.label(cell.cell)
                failed[label] += cell.failed + (cell.missing if cell.cell.key in self.errors else 0)
                if cell.cell.key in self.errors:
                    reasons.setdefault(label, f" ({self.errors[cell.cell.key]})")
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
            planned = sum(cell.count for cell in self.layout.cells)
            problems.append(
                f"This sweep is partial: {self.missing:,} of {planned:,} designs are missing from "
                f"the means (*). To finish it, run: {self.layout.command}"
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
            for cell in (cell for cell in summary.cells if cell.unheard_users):
                label = summary.panel.label(cell.cell)
                share = cell.unheard_users / (cell.cell.count * max(cell.cell.n_users, 1))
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
            for cell in summary.cells:
                shown = summary.panel.figures[cell.cell.job].y
                if not cell.cell.could_rotate or shown == "log_det_rate":
                    continue
                gain = cell.means.get("log_det_rate", cell.rate).value - cell.rate.value
                gains[summary.panel.label(cell.cell)].append(gain)
        notes = (rotation_note(label, sum(own) / len(own)) for label, own in gains.items())
        return [note for note in notes if note]

    @property
    def remarks(self) -> list[str]:
        """What a reader of the numbers should know."""
        cells = [(s.panel.label(c.cell), c) for s in self.summaries for c in s.cells]
        remarks = []
        for status, what in {
            Status.ITERATION_LIMIT: "Stopped at the iteration limit",
            Status.STALLED: "WMMSE stalled before it reached a local optimum",
            Status.CANNOT_NULL: "Zero forcing could not null the interference",
            Status.SCALED_TO_FIT: "Scaled down to meet the per-antenna power limit",
        }.items():
            counts, totals = Counter[str](), Counter[str]()
            for label, cell in (each for each in cells if not each[1].trace):  # those run in full
                counts[label] += cell.statuses[status]
                totals[label] += cell.cell.count
            if shares := [
                f"{label} {100 * n / totals[label]:.3g} %" for label, n in counts.items() if n
            ]:
                remarks.append(
                    f"{what}: {', '.join(shares)} of designs (see not_converged in summary.csv)."
                )
        shown = [c.means[s.panel.figures[0].y] for s in self.summaries for c in s.cells] + [
            each.mean for summary in self.summaries for each in summary.differences
        ]
        if any(mean.lacks_errors for _, cell in cells for mean in cell.means.values()):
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
            not cell.rate.is_within(cell.cell.precision.half_width)
            for _, cell in cells
            if cell.cell.precision
        )
        return remarks + (
            [f"The interval is still wider than precision.half_width at {short} of the points."]
            if short
            else []
        )
