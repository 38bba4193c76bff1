"""Writing all that a run leaves behind, from its plan and its checkpoints alone."""

from pipeline.analysis.claims import judge
from pipeline.analysis.fairness import with_advantages_named
from pipeline.analysis.status import lacking_metrics
from pipeline.analysis.summary import summarize
from pipeline.plan.figures import texts_of
from pipeline.plan.layout import Layout
from pipeline.processes import import_without_gc
from pipeline.report.files import write_records
from pipeline.report.outcome import Outcome
from pipeline.report.tables import difference_records, summary_records
from pipeline.report.tex_text import tex_warnings
from pipeline.store.checkpoints import Checkpoints, ParallelMap, serial_map
from pipeline.store.manifest import Manifest
from pipeline.store.results import write_results


def aggregate(
    layout: Layout, store: Checkpoints, parallel_map: ParallelMap = serial_map
) -> Outcome:
    layout, unequal = with_advantages_named(layout, store)
    summaries = [summarize(experiment, store, parallel_map) for experiment in layout.experiments]
    outcome = Outcome(store.output, layout, summaries, findings=judge(layout, store))
    outcome.unequal, outcome.lacking_metrics = unequal, lacking_metrics(layout, store)
    return outcome


def replace_results(
    outcome: Outcome, store: Checkpoints, parallel_map: ParallelMap = serial_map
) -> None:
    """Write results.zarr. Partial results never replace earlier ones."""
    output = outcome.location
    keep_earlier = outcome.is_partial and (output / "results.zarr").exists()
    outcome.results = "results.partial.zarr" if keep_earlier else "results.zarr"
    Manifest(output).claim(outcome.results)
    with output.staging() as folder:
        shared = (
            serial_map if output.is_s3 else parallel_map
        )  # for S3, that folder is the driver's own
        write_results(
            outcome.layout, store, folder / "results.zarr", not outcome.is_partial, shared
        )
        (output / outcome.results).replace_store(folder / "results.zarr")
    if not keep_earlier:
        (output / "results.partial.zarr").remove()


def write_files(outcome: Outcome) -> None:
    """The tables, the figures, the report and the config."""
    import_without_gc("pipeline.report.figures")  # only now, as Matplotlib is slow to import
    from pipeline.report.figures import draw_figures
    from pipeline.report.fonts import font_warnings
    from pipeline.report.page import write_report

    layout, summaries = outcome.layout, outcome.summaries
    with outcome.location.staging() as folder:
        write_records(folder / "summary.csv", summary_records(summaries))
        write_records(folder / "differences.csv", difference_records(summaries))
        (folder / "config.yaml").write_text(layout.config_yaml, encoding="utf-8")
        store, is_partial = Checkpoints(outcome.location), outcome.is_partial
        figures = [
            draw_figures(each, store, folder / "figures", is_partial, outcome.warnings)
            for each in summaries
        ]
        texts = [text for experiment in layout.experiments for text in texts_of(experiment)]
        outcome.warnings += font_warnings(texts) if any(figures) else []
        if any(
            "tex" in spec.formats
            for experiment in layout.experiments
            for spec in experiment.figures
        ):
            outcome.warnings += tex_warnings(texts)
        write_report(folder / "report.html", outcome, figures)
        outcome.figures = [path.relative_to(folder).as_posix() for own in figures for path in own]
        manifest = Manifest(outcome.location)
        outcome.warnings += manifest.publish(folder)
        manifest.retire_figures(f"figures/{path.name}" for path in folder.glob("figures/*"))
