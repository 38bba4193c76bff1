"""report.html: one page that needs no other file."""

import base64
from pathlib import Path
from typing import Any

import jinja2

import hbf_algorithms as hbf
from pipeline.analysis.claims import KINDS, OUTCOMES, Claim, Finding, Verdict, tally
from pipeline.analysis.summary import ExperimentSummary
from pipeline.plan.figures import figure_sets
from pipeline.report.assumptions import assumptions_table
from pipeline.report.outcome import Outcome
from pipeline.report.style import has_bands
from pipeline.report.tables import Table, differences_table, means_table, proven_table
from pipeline.report.words import description, in_full, mean_text, place_text, uncapitalized

MAX_ROWS = 200
_USERS = {"independent": "independent users", "shared_paths": "users who share paths"}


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


def write_report(path: Path, outcome: Outcome, figures: list[list[Path]]) -> None:
    layout, findings = outcome.layout, outcome.findings
    sections = [_section(*each) for each in zip(outcome.summaries, figures, strict=True)]
    counts = tally(findings)
    words = [word for word in OUTCOMES if any(own[word] for own in counts.values())]
    render(
        path,
        title=layout.title,
        command=layout.command,
        about=layout.about,
        config=layout.config_yaml,
        warnings=[*outcome.warnings, *outcome.problems, *outcome.cautions, *layout.notes],
        remarks=[*outcome.remarks, *outcome.advice],
        n_claims=len(findings),
        counts=Table(
            ["Verdict", *counts],
            [[word, *(str(own[word]) for own in counts.values())] for word in words],
        ),
        claims={
            kind: [_claim(each) for each in findings if each.claim.is_ordering == is_ordering]
            for kind, is_ordering in KINDS.items()
        },
        unclaimed=_unclaimed(outcome.summaries),
        sections=[each for each in sections if each["name"] not in layout.supporting],
        supporting=[each for each in sections if each["name"] in layout.supporting],
    )


def _claim(finding: Finding) -> dict[str, Any]:
    """Other readings are listed where they change a verdict, and else only named."""
    claim = finding.claim

    def lines(reading: str, own: Claim, verdicts: dict[str, Verdict]) -> list[tuple[str, str, str]]:
        return [
            (
                ", ".join(filter(None, [reading, _USERS.get(model)])),
                verdict.word,
                _evidence(own, verdict),
            )
            for model, verdict in verdicts.items()
        ]

    def words(verdicts: dict[str, Verdict]) -> list[str]:
        return [verdict.word for verdict in verdicts.values()]

    shown, alike = lines("", claim, finding.verdicts), []
    for name, verdicts in finding.others.items():
        # A reading in another set-up is set against the same reading in ours.
        base = next((own for n, own in finding.others.items() if name.startswith(f"{n}, ")), None)
        if words(verdicts) != words(base or finding.verdicts):
            shown += lines(name, claim.read_as(name), verdicts)
        elif base is None:
            alike.append(name)
    return {"claim": claim, "outcome": finding.outcome, "lines": shown, "alike": alike}


def _section(summary: ExperimentSummary, figures: list[Path]) -> dict[str, Any]:
    experiment = summary.experiment
    counts = sorted({point.count for point in experiment.points})
    shown = [
        experiment.figures[0].y,
        *(name for name in ("ber", "bits_per_use") if name in experiment.asked),
    ]
    tables = {
        f"{in_full(name, experiment.multi_user)}: mean and 95 % interval": means_table(
            summary, name
        )
        for name in shown
    }
    # In the figure's own metric, if those differences are at hand.
    metric, differences = (
        (shown[0], summary.gaps) if summary.gaps else ("rate", summary.differences)
    )
    if differences:
        reference = experiment.title_of(differences[0].reference)
        quantity = in_full(metric, experiment.multi_user)
        caption = f"{quantity}: minus that of {reference}, paired by channel"
        tables[caption] = differences_table(experiment, differences)
    if summary.unclaimed:
        caption = (
            "Gain of the optimiser over WMMSE under the same RF constraints, on the same channels"
        )
        tables[caption] = differences_table(experiment, summary.unclaimed)
    if summary.proven:
        tables["Distance to the upper bound: the most that any algorithm could gain"] = (
            proven_table(summary)
        )
    realisations = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    text = f"{realisations} realisations at each point."
    if any(map(has_bands, experiment.figures)):
        text += " The shaded bands are 95 % confidence intervals of the mean."
    axes = ["iteration"] if experiment.trace_length else list(figure_sets(experiment)[0].axes)[:1]
    subject = description(experiment.multi_user, experiment.figures[0].y, *axes)
    return {
        "name": experiment.name,
        "title": experiment.title
        + (f": {uncapitalized(subject)}" if ":" not in experiment.title else ""),
        "text": " ".join([*experiment.system, text]),
        "settings": experiment.settings,
        "assumptions": assumptions_table(experiment),
        "figures": figures,
        "tables": tables,
    }


def _unclaimed(summaries: list[ExperimentSummary]) -> Table:
    """For each WMMSE algorithm of each experiment, the point where the search gains most."""
    rows = []
    for summary in summaries:
        experiment, measured = (
            summary.experiment,
            [each for each in summary.unclaimed if each.mean.count],
        )
        for label in dict.fromkeys(experiment.label(each.reference) for each in measured):
            own = [each for each in measured if experiment.label(each.reference) == label]
            most = max(own, key=lambda each: each.mean.value)
            place = experiment.coordinates(most.point)
            del place["algorithm"]
            rows.append([experiment.name, label, place_text(place), mean_text(most.mean)])
    return Table(["experiment", "algorithm", "largest at", "bit/s/Hz unclaimed"], rows)


def _evidence(claim: Claim, verdict: Verdict) -> str:
    if not verdict.tested:
        return ""
    is_share = claim.relative or claim.plus[0].share_of is not None
    scale, unit = (100, " %") if is_share else (1, " bit/s/Hz")
    bounds = {"above": claim.above, "below": claim.below}
    wanted = " and ".join(f"{word} {scale * at:g}" for word, at in bounds.items() if at is not None)
    found = mean_text(verdict.difference.scaled(scale), signed=True)
    return (
        f"Must be {wanted}{unit}; met at {verdict.passed} of {verdict.tested} points. "
        f"Least favourable: {found}{(f' at {verdict.place}' if verdict.place else '')}."
    )
