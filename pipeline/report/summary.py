"""The few lines that the terminal gets after a run. The report has the rest."""

import shutil
import textwrap

from rich import box
from rich.console import Console
from rich.table import Table

from pipeline.analysis.claims import OUTCOMES, tally
from pipeline.analysis.summary import ExperimentSummary
from pipeline.plan.figures import FigureSet, figure_sets
from pipeline.plan.layout import Experiment
from pipeline.report.outcome import Outcome
from pipeline.report.tables import cell_text
from pipeline.report.terminal import new_console, warn
from pipeline.report.words import in_full, mean_text, place_in_words, setting_text

_MOST_CURVES = 12
_NAME_WIDTH, _NUMBER_WIDTH = 26, 17


def show_outcome(outcome: Outcome) -> None:
    show_summary(outcome)
    notes = *outcome.layout.notes, *outcome.warnings, *outcome.cautions, *outcome.advice
    for note in notes:
        warn(note)


def show_summary(outcome: Outcome, stderr: bool = False) -> None:
    console = new_console(stderr)
    console.width = shutil.get_terminal_size().columns

    def say(text: str) -> None:
        console.print(textwrap.fill(text, console.width, break_long_words=False), soft_wrap=True)

    console.print()
    say(outcome.layout.title)
    if len(outcome.summaries) == 1:
        _show_means(outcome.summaries[0], console)
    if outcome.findings:
        say(f"Of Majidzadeh et al.'s {len(outcome.findings)} claims:")
        for kind, counts in tally(outcome.findings).items():
            say(
                f"  {kind}: "
                + ", ".join(f"{word} {counts[word]}" for word in OUTCOMES if counts[word])
            )
    for remark in outcome.remarks:
        say(remark)
    if outcome.damaged:
        say(f"{outcome.damaged} damaged chunks or arrays were found and computed again.")
    if outcome.computed is not None:
        reused = max(sum(outcome.layout.counts().values()) - outcome.computed - outcome.missing, 0)
        say(f"Computed {outcome.computed:,} designs and reused {reused:,}.")
    files = {
        "report.html": "Open this:",
        "figures": "Figures:" if outcome.figures else None,
        "summary.csv": "All means:",
        str(outcome.results): "All designs:" if outcome.results else None,
    }
    for name, what in files.items():
        if what:
            console.print(f"{what:13}{outcome.location / name}", soft_wrap=True)


def _show_means(summary: ExperimentSummary, console: Console) -> None:
    experiment, own = summary.experiment, figure_sets(summary.experiment)[0]
    caption = f"{in_full(own.spec.y, experiment.multi_user)}: mean ± 95 % interval"
    means = {each.point.index: cell_text(each, own.spec.y) for each in summary.points}
    _show_table(experiment, own, caption, means, console)
    if proven := {each.point.index: mean_text(each.mean) for each in summary.proven}:
        caption = "Distance to the upper bound: no algorithm can gain more than this (bit/s/Hz)"
        _show_table(experiment, own, caption, proven, console)


def _show_table(
    experiment: Experiment,
    own: FigureSet,
    caption: str,
    texts: dict[tuple[int, ...], str],
    console: Console,
) -> None:
    """A row for each algorithm, at as many values of the x axis as fit, and one of each other."""
    x, *others = own.axes or [""]
    values = own.axes.get(x, [None])
    count = max(min((console.width - _NAME_WIDTH) // _NUMBER_WIDTH, len(values)), 1)
    shown = [values[round(i * (len(values) - 1) / max(count - 1, 1))] for i in range(count)]
    fixed = {axis: own.axes[axis][0] for axis in others}
    rows: dict[str, dict[object, str]] = {}
    for point in own.points:
        if (
            point.index in texts
            and fixed.items() <= (place := experiment.coordinates(point)).items()
        ):
            rows.setdefault(experiment.label(point), {})[place.get(x)] = texts[point.index]

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    table.add_column("", overflow="fold")
    for value in shown:
        heading = setting_text(x, value) if x else ""
        table.add_column(heading, justify="right", overflow="fold", max_width=_NUMBER_WIDTH + 3)
    for label, row in list(rows.items())[:_MOST_CURVES]:
        table.add_row(experiment.curves[label].title, *(row.get(value, "") for value in shown))
    console.print(caption)
    if fixed:
        console.print(f"For {place_in_words(fixed)} only; the report has the other cases.")
    console.print(table)
    if len(rows) > _MOST_CURVES:
        console.print(f"... and {len(rows) - _MOST_CURVES} more algorithms")
    console.print()
