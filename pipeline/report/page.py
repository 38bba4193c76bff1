"""report.html: one page that needs no other file."""

import base64
from pathlib import Path
from typing import Any

import jinja2

import hbf_algorithms as hbf
from pipeline.analysis.claims import Claim, Finding, Verdict
from pipeline.analysis.summary import PanelSummary
from pipeline.plan.figures import figure_sets
from pipeline.plan.layout import Layout
from pipeline.report.tables import Table, differences_table, means_table
from pipeline.report.words import axis_label, description, mean_text, place_text

MAX_ROWS = 200


def render(path: Path, **content: Any) -> None:
    """Labels come from the user, so everything is escaped."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["embedded"] = lambda png: base64.b64encode(png.read_bytes()).decode()
    page = environment.get_template("page.html.jinja").render(
        version=hbf.__version__, max_rows=MAX_ROWS, **content
    )
    path.write_text(page, encoding="utf-8")


def write_report(
    path: Path,
    layout: Layout,
    summaries: list[PanelSummary],
    figures: list[list[Path]],
    findings: list[Finding],
    warnings: list[str],
) -> None:
    groups = [[f for f in findings if ("" in f.verdicts) == single] for single in (True, False)]
    render(
        path,
        title=layout.title,
        command=layout.command,
        config=layout.config_yaml,
        warnings=warnings,
        findings=[group for group in groups if group],
        criterion=_criterion,
        evidence=_evidence,
        unclaimed=_unclaimed(summaries),
        sections=[_section(summary, own) for summary, own in zip(summaries, figures, strict=True)],
    )


def _section(summary: PanelSummary, figures: list[Path]) -> dict[str, Any]:
    panel = summary.panel
    counts = sorted({cell.count for cell in panel.cells})
    metric = axis_label(panel.figures[0].y, panel.multi_user)
    tables = {f"{metric}: mean and 95 % interval": means_table(summary)}
    if summary.differences:
        reference = panel.title_of(summary.differences[0].reference)
        caption = (
            f"Rate minus that of the first algorithm at each point ({reference}), paired by channel"
        )
        tables[caption] = differences_table(panel, summary.differences)
    if summary.unclaimed:
        caption = "Rate that the search finds beyond WMMSE on the same hardware, paired by channel"
        tables[caption] = differences_table(panel, summary.unclaimed)
    realisations = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    text = f"{realisations} realisations at each point. Bands are 95 % intervals of the mean."
    axes = ["iteration"] if panel.trace_length else list(figure_sets(panel)[0].axes)[:1]
    subject = description(panel.multi_user, panel.figures[0].y, *axes)
    return {
        "name": panel.name,
        "title": f"{panel.title}: {subject[0].lower()}{subject[1:]}",
        "text": text,
        "figures": figures,
        "tables": tables,
    }


def _unclaimed(summaries: list[PanelSummary]) -> Table:
    """For each WMMSE algorithm of each panel, the point where the search gains most."""
    rows = []
    for summary in summaries:
        panel, measured = summary.panel, [each for each in summary.unclaimed if each.mean.count]
        for label in dict.fromkeys(panel.label(each.reference) for each in measured):
            own = [each for each in measured if panel.label(each.reference) == label]
            most = max(own, key=lambda each: each.mean.value)
            place = panel.coordinates(most.cell)
            del place["algorithm"]
            rows.append([panel.name, label, place_text(place), mean_text(most.mean)])
    return Table(["experiment", "algorithm", "largest at", "bit/s/Hz unclaimed"], rows)


def _criterion(claim: Claim) -> str:
    def amount(bound: float) -> str:
        return f"{100 * bound:g} %" if claim.relative else f"{bound:g}"

    bounds = {"above": claim.above, "below": claim.below}
    return " and ".join(
        f"{word} {amount(bound)}" for word, bound in bounds.items() if bound is not None
    )


def _evidence(claim: Claim, verdict: Verdict) -> str:
    mean, unit = (
        (verdict.difference.scaled(100), " %") if claim.relative else (verdict.difference, "")
    )
    return mean_text(mean, signed=True, unit=unit) + f" at {verdict.place}" * bool(verdict.place)
