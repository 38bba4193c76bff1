"""Everything that a run leaves behind, rebuilt from its plan and its checkpoints alone."""

from collections import Counter
from dataclasses import dataclass, field

from hbf_algorithms import Status
from pipeline.analysis.claims import Finding, judge
from pipeline.analysis.summary import PanelSummary, summarize
from pipeline.plan.layout import Layout, Panel
from pipeline.report.files import write_records
from pipeline.report.tables import difference_records, summary_records
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.ledger import Ledger
from pipeline.store.location import Location
from pipeline.store.results import write_results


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
                failed[label] += cell.failed + cell.missing * (cell.cell.key in self.errors)
                if cell.cell.key in self.errors:
                    reasons.setdefault(label, f" ({self.errors[cell.cell.key]})")
        problems = [
            f"{label} failed on {count:,} channels, which its means (*) leave out"
            f"{reasons.get(label, '')}"
            for label, count in failed.items()
            if count
        ]
        if self.missing:
            planned = sum(cell.count for cell in self.layout.cells)
            problems.append(
                f"This sweep is partial: {self.missing:,} of {planned:,} designs are missing from "
                f"the means (*). To finish it, run: {self.layout.command}"
            )
        return [*self.layout.problems, *problems]

    @property
    def remarks(self) -> list[str]:
        """What a reader of the numbers should know."""
        cells = [(s.panel.label(c.cell), c) for s in self.summaries for c in s.cells]
        remarks = []
        for status, what in {
            Status.ITERATION_LIMIT: "Stopped at the iteration limit",
            Status.STALLED: "WMMSE stalled short of a peak",
            Status.CANNOT_NULL: "Zero forcing could not null the interference",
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
        if any(mean.doubt for mean in shown):
            remarks.append(
                "An interval marked ? rests on a sample too small or too skewed for it, and may "
                "miss far more often than 5 % of the time (see ci_warning in summary.csv and "
                "differences.csv). More realisations help."
            )
        short = sum(
            not cell.rate.is_within(cell.cell.precision.half_width)
            for _, cell in cells
            if cell.cell.precision
        )
        return remarks + [f"Short of precision.half_width: {short} of the points."] * bool(short)


def aggregate(
    output: Location, layout: Layout, store: Checkpoints, with_results: bool = True
) -> Outcome:
    """Gather the statistics and write results.zarr. Partial results never replace earlier ones."""
    outcome = Outcome(output, layout, [summarize(panel, store) for panel in layout.panels])
    outcome.findings = judge(layout, store)
    if with_results:
        keep_earlier = outcome.missing and (output / "results.zarr").exists()
        outcome.results = "results.partial.zarr" if keep_earlier else "results.zarr"
        Ledger(output).claim(outcome.results)
        with output.staging() as folder:
            write_results(layout, store, folder / "results.zarr", not outcome.missing)
            (output / outcome.results).replace_store(folder / "results.zarr")
        if not keep_earlier:
            (output / "results.partial.zarr").remove()
    return outcome


def write_files(outcome: Outcome) -> None:
    """The tables, the figures, the report and the config."""
    from pipeline.report.figures import draw_figures  # Matplotlib is slow to import
    from pipeline.report.fonts import font_warnings
    from pipeline.report.page import write_report

    layout, summaries = outcome.layout, outcome.summaries
    with outcome.location.staging() as folder:
        write_records(folder / "summary.csv", summary_records(summaries))
        write_records(folder / "differences.csv", difference_records(summaries))
        (folder / "config.yaml").write_text(layout.config_yaml, encoding="utf-8")
        figures = [
            draw_figures(each, folder / "figures", bool(outcome.missing)) for each in summaries
        ]
        if any(figures):
            outcome.warnings += font_warnings(
                text for panel in layout.panels for text in _texts(panel)
            )
        warnings = [*outcome.warnings, *outcome.problems, *layout.notes, *outcome.remarks]
        write_report(folder / "report.html", layout, summaries, figures, outcome.findings, warnings)
        outcome.figures = [path.relative_to(folder).as_posix() for own in figures for path in own]
        ledger = Ledger(outcome.location)
        outcome.warnings += ledger.publish(folder)
        ledger.retire_figures(f"figures/{path.name}" for path in folder.glob("figures/*"))


def _texts(panel: Panel) -> list[str]:
    values = [str(value) for axis in panel.axes.values() for value in axis]
    return [panel.title, *panel.axes, *values, *(curve.title for curve in panel.curves.values())]
