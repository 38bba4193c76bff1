"""The commands that read an output: status, report, compare, export and prune."""

from argparse import Namespace
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from hbf_algorithms.toolkit import number
from pipeline.analysis import compare as comparing
from pipeline.analysis.status import damaged_files, take_inventory
from pipeline.config.overrides import parse_overrides
from pipeline.config.spelling import shell_line, spell
from pipeline.plan.figures import restyled
from pipeline.plan.plan import written_names
from pipeline.report import export as exporting
from pipeline.report.summary import show_outcome
from pipeline.report.terminal import say, show_table, warn
from pipeline.report.words import mean_text, place_text
from pipeline.report.writing import aggregate, replace_results, write_files
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.location import Location
from pipeline.store.lock import OutputBusyError, locked
from pipeline.store.manifest import STUDY_FILES
from pipeline.store.output import check_output, load_layout, previous_layout
from pipeline.store.pruning import unused
from pipeline.store.results import are_of, open_all_results, open_results


def _output(arguments: Namespace, name: str = "output") -> Location:
    """Takes output=FOLDER too, as `hbf run` does."""
    return Location.parse(getattr(arguments, name).removeprefix("output="), arguments.s3_endpoint)


def _with_results(arguments: Namespace, name: str = "output") -> Location:
    """An output whose results are about to be read, with a warning if they are not up to date."""
    output = _output(arguments, name)
    attributes = next(iter(open_all_results(output).values())).attrs
    if not attributes["complete"]:
        warn(f"the results in {output} are partial: designs that are not done have no rate")
    if (layout := previous_layout(output)) and not are_of(attributes, layout):
        warn(
            f"the last run in {output} is unfinished, so these are the results of: "
            f"{attributes['command']}"
        )
    return output


def status(arguments: Namespace) -> int:
    output = _output(arguments)
    if not (output / "plan.json").exists() and (output / "study.db").exists():
        say("A tuning study; `hbf tune` with the same settings shows or continues it.")
        return _show_damage(output) if arguments.verify else 0
    layout = load_layout(output)
    inventory = take_inventory(layout, Checkpoints(output), arguments.verify)
    states = ["done", "missing", "failed"]
    say(layout.title)
    show_table(
        ["algorithm", *states],
        ([label, *(n[s] for s in states)] for label, n in inventory.work.items()),
        1,
    )
    for chunk in inventory.damaged:
        say(f"Damaged: {chunk}")
    if inventory.gaps:
        say(f"{inventory.gaps:,} rows of channels, metrics or weights are missing or damaged.")
    is_damaged = (arguments.verify and _show_damage(output)) or inventory.damaged
    if arguments.verify and not is_damaged:
        say("Everything stored matches its checksum.")
    unfinished = inventory.gaps or any(n["missing"] or n["failed"] for n in inventory.work.values())
    if unfinished or inventory.damaged:
        say(f"To compute the rest, run: {layout.command}")
    elif not is_damaged:
        say("The sweep is complete.")
    return int(bool(is_damaged))


def _show_damage(output: Location) -> int:
    found = damaged_files(output)
    for name, state in found.items():
        cure = "repeat the `hbf tune` command" if name in STUDY_FILES else f"hbf report {output}"
        say(f"Damaged: {name} ({state}). To rebuild it: {cure}")
    return int(bool(found))


def report(arguments: Namespace) -> int:
    output = _output(arguments)
    given = {each.key: each.values[0] for each in parse_overrides(arguments.overrides)}
    layout = restyled(load_layout(output), given)
    check_output(output, written_names(layout))
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(output))
            is_idle = True
        except OutputBusyError:  # a look at a running sweep, which will write its own results
            is_idle = False
        outcome = aggregate(layout, store := Checkpoints(output))
        if is_idle:
            replace_results(outcome, store)
        write_files(outcome)
    show_outcome(outcome)
    for problem in outcome.problems:
        warn(problem)
    return 0


def prune(arguments: Namespace) -> int:
    output = _output(arguments)
    load_layout(output)  # so that no lock is made where there is no sweep
    with locked(output) as output:
        store = Checkpoints(output)
        found = unused(load_layout(output), store)
        sizes: Counter[tuple[str, str]] = Counter()
        for name, size, about in found:
            what = about.get("algorithm") or about.get("model") or about.get("estimator") or ""
            level = f" at {about['snr_db']:g} dB" if "snr_db" in about else ""
            sizes["/".join(name.split("/")[:2]), f"{what}{level}"] += size
        if sizes:
            rows = ([*names, f"{size / 1e6:,.2f}"] for names, size in sizes.items())
            show_table(["array", "of", "MB"], rows, 2)
        if arguments.delete:
            for name, _, _ in found:
                store.remove(name)
    total = f"{sizes.total() / 1e6:,.2f} MB that no result uses"
    hint = f" To delete them, run: {shell_line(['hbf', 'prune', str(output), '--delete'])}"
    say(
        f"Deleted {total}." if arguments.delete else f"There are {total}." + (hint if found else "")
    )
    return 0


def compare(arguments: Namespace) -> int:
    number("--tolerance", arguments.tolerance, 0)
    comparison = comparing.compare(_with_results(arguments, "a"), _with_results(arguments, "b"))
    rows = [
        [
            place_text(change.place),
            mean_text(change.difference, signed=True),
            f"{change.largest:.2g}",
            change.difference.count,
            "same" if change.same_channels else "differ",
        ]
        for change in comparison.changes
    ]
    show_table(["point", "B - A (bit/s/Hz)", "largest", "pairs", "channels"], rows, 1)
    for key, (a, b) in comparison.settings.items():
        say(f"Config: {key}: {spell(a)} -> {spell(b)}")
    if comparison.unmatched:
        say(f"In one output only: {', '.join(dict.fromkeys(comparison.unmatched))}")
    drifted = len(comparison.drifted(arguments.tolerance))
    say(f"{drifted} of {len(rows)} points differ by more than {arguments.tolerance:g} bit/s/Hz.")
    return int(bool(drifted))


def export(arguments: Namespace) -> int:
    if arguments.channels or arguments.training:
        return _export_channels(arguments)
    results = open_results(_with_results(arguments), arguments.experiment)
    exporting.export(results, Path(arguments.file))
    say(arguments.file)
    return 0


def _export_channels(arguments: Namespace) -> int:
    from pipeline.report import channel_export, datasets

    output, path = _output(arguments), Path(arguments.file)
    layout, store, written = load_layout(output), Checkpoints(output), [path]
    experiment = datasets.experiment_of(layout, arguments.experiment)
    if arguments.training:
        for text in datasets.export_training_set(
            layout, experiment, store, path, arguments.training
        ):
            warn(text)
    else:
        written = channel_export.export_from_run(layout, experiment, store, path)
    say("\n".join(map(str, written)))
    return 0
