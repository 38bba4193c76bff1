"""What ``hbf tune`` leaves behind."""

import itertools
from dataclasses import dataclass
from pathlib import Path

from matplotlib.ticker import LogLocator

from pipeline.analysis.statistics import Mean
from pipeline.config.schema import Study
from pipeline.config.spelling import shell_line
from pipeline.config.yaml_text import dump_yaml
from pipeline.report.files import write_records
from pipeline.report.fonts import font_warnings
from pipeline.report.page import render
from pipeline.report.style import figure_file
from pipeline.report.tables import Table
from pipeline.report.terminal import warn
from pipeline.report.words import axis_label, mean_text
from pipeline.store.location import Location
from pipeline.store.manifest import Manifest


@dataclass
class Trial:
    number: int
    overrides: list[str]
    values: list[float] | None  # of the objectives
    skipped: str | None  # why
    is_best: bool  # no other trial is better in every objective
    fresh_rate: Mean | None = None


def best_table(trials: list[Trial], objectives: tuple[str, ...]) -> Table:
    best = {shell_line(trial.overrides): trial for trial in trials if trial.is_best}
    rows = [
        [
            overrides,
            *(f"{value:.5g}" for value in trial.values or ()),
            mean_text(trial.fresh_rate or Mean()),
        ]
        for overrides, trial in sorted(
            best.items(), key=lambda item: item[1].values or [], reverse=True
        )
    ]
    return Table(["overrides", *objectives, "rate on fresh channels"], rows)


def write_trials(output: Location, study: Study, trials: list[Trial]) -> list[str]:
    """Returns the figures. No file has the name of a sweep's, so both can share an output."""
    objectives = study.config.tune.objectives
    records = [
        {"trial": trial.number, "overrides": shell_line(trial.overrides)}
        | dict(itertools.zip_longest(objectives, trial.values or ()))
        | {
            "best": trial.is_best,
            "fresh_rate": trial.fresh_rate and trial.fresh_rate.value,
            "skipped": trial.skipped,
        }
        for trial in trials
    ]
    with output.staging() as folder:
        write_records(folder / "trials.csv", records)
        _draw(folder / "pareto", study, [trial for trial in trials if trial.values])
        skipped = sum(trial.values is None for trial in trials)
        section = {
            "text": f"{len(trials)} trials on the same channels; {skipped} were infeasible.",
            "figures": [folder / "pareto.png"],
            "tables": {"The best settings": best_table(trials, objectives)},
        }
        config = dump_yaml(study.config.model_dump(mode="json", exclude_unset=True))
        command = shell_line(["hbf", "tune", *study.arguments[1:]])
        render(
            folder / "tune.html",
            title=study.title,
            command=command,
            config=config,
            sections=[section],
        )
        for note in (*Manifest(output).publish(folder), *font_warnings([study.title])):
            warn(note)
    return ["pareto.png"]


def _draw(stem: Path, study: Study, trials: list[Trial]) -> None:
    """Two objectives against each other, or one against the trial's number."""
    y, x = (*study.config.tune.objectives, "trial")[:2]

    def points(best: bool) -> list[tuple[float, float]]:
        chosen = [
            [*(trial.values or ()), trial.number] for trial in trials if trial.is_best == best
        ]
        return sorted((values[1], values[0]) for values in chosen)

    with figure_file(stem, 6.2, 4.2) as figure:
        plot = figure.subplots()
        for best, style, label in (
            (False, "x", "Trials"),
            (True, "o-", "Best" if x == "trial" else "Pareto front"),
        ):
            if chosen := points(best):
                plot.plot(
                    *zip(*chosen, strict=True),
                    style,
                    color="#0072B2" if best else "0.5",
                    label=label,
                )
        plot.set_xlabel(axis_label(x) + (", for each channel" if x == "solve_time" else ""))
        plot.set_ylabel(axis_label(y, study.config.multi_user))
        if x == "solve_time":
            plot.set_xscale("log")
            plot.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            plot.xaxis.set_major_formatter("{x:g}")
            plot.xaxis.set_minor_formatter("")
        plot.legend()
        figure.suptitle(study.title, fontsize=11)
