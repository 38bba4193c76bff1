"""A Sphinx extension that writes the reference from the code's catalogues and docstrings.

A comment such as ``<!-- generate: settings -->`` in a page is replaced by what the function of that
name returns. A setting without a description, or an algorithm that no page explains, is an error.
"""

import inspect
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

import hbf_algorithms as hbf
import pipeline
from hbf_algorithms import channels
from hbf_algorithms.toolkit import BUILT_IN
from pipeline.cli.arguments import build_parser
from pipeline.cli.catalogue import FEATURES
from pipeline.config import schema, workers
from pipeline.config.figure import Figure
from pipeline.config.settings import keyword_defaults
from pipeline.config.user_files import outline, packaged_options
from pipeline.report.assumptions import ARCHITECTURE_NAMES

DOCS = Path(__file__).parent
_SECTIONS: list[tuple[str, str, Any]] = [
    ("The experiment", "", schema.Config),
    ("The system", "link.", schema.Link),
    ("An item of the list of algorithms", "algorithms[].", schema.AlgorithmEntry),
    ("Figures", "figure.", Figure),
    *((f"channel={name}", "channel.", model.draw) for name, model in hbf.CHANNEL_MODELS.items()),
    ("channel=file", "channel.", hbf.open_channels),
    ("The power model", "power.", hbf.PowerModel),
    ("Precision", "precision.", schema.Precision),
    ("Limits", "limits.", schema.SweepLimits),
    ("cluster=local", "cluster.", workers.LocalWorkers),
    ("cluster=remote", "cluster.", workers.RemoteWorkers),
    ("cluster=slurm", "cluster.", workers.SlurmWorkers),
    ("Tuning", "tune.", schema.Tune),
    ("Schedules", "schedule.", schema.Schedule),
]


def _description(name: str, *owners: Any) -> str:
    """What the first of these docstrings that lists the name, under Args or Attributes, says."""
    for owner in owners:
        text = inspect.cleandoc(owner.__doc__ or "")
        for names, words in re.findall(r"^ {4}(\w[\w,\s]*):\s(.*(?:\n {8}.*)*)", text, re.M):
            if name in re.split(r",\s+", names):
                return " ".join(words.split())
    raise ExtensionError(f"the docstring of {owners[0].__name__} does not describe {name}")


def _as_typed(default: Any) -> str:
    """As on the command line; empty where the description has to say it."""
    if isinstance(default, bool):
        return str(default).lower()
    if isinstance(default, tuple) and default:
        return f"[{','.join(default)}]"
    if isinstance(default, float):
        return f"{default:g}"
    return str(default) if isinstance(default, int | str) else ""


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def _setting(key: str, default: Any, text: str, is_indexed: bool = True) -> str:
    lines = [f"```{{confval}} {key}"]
    if shown := _as_typed(default):
        lines.append(f":default: `{shown}`")
    if not is_indexed:
        lines.append(":no-index:")
    return "\n".join([*lines, "", text, "```", ""])


def _option(algorithm: hbf.Algorithm, name: str) -> str:
    return _description(name, *algorithm._options.__mro__, hbf.Hardware)


def settings() -> str:
    parts, seen = [], set()
    for heading, prefix, owner in _SECTIONS:
        if inspect.isclass(owner) and issubclass(owner, BaseModel):
            defaults = {name: field.default for name, field in owner.model_fields.items()}
        else:
            defaults = keyword_defaults(owner)
        if prefix == "cluster.":
            del defaults["kind"]  # it is what cluster=NAME chooses
        parts.append(f"## {heading}\n")
        for name, default in defaults.items():
            key = prefix + name
            parts.append(_setting(key, default, _description(name, owner), key not in seen))
            seen.add(key)
    return "\n".join([*parts, _options()])


def _options() -> str:
    users: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, algorithm in BUILT_IN.items():
        for option in algorithm.options:
            users[option][_option(algorithm, option)].append(f"[`{name}`](algorithms.md#{name})")
    parts = ["## Options of algorithms\n\nEach [algorithm](algorithms.md) lists its defaults.\n"]
    for option, meanings in sorted(users.items()):
        texts = [f"{text} Used by {', '.join(names)}." for text, names in meanings.items()]
        parts.append(_setting(f"options.{option}", None, "\n\n".join(texts)))
    parts.append("## Options of the bit error rate\n")
    for option, default in hbf.METRICS["ber"].options.items():
        parts.append(
            _setting(f"options.{option}", default, _description(option, hbf.bit_error_rate))
        )
    return "\n".join(parts)


def _explanation(algorithm: hbf.Algorithm) -> str:
    """A link to the page that has this algorithm's name in its opening line."""
    for page in [*sorted(DOCS.glob("algorithms/*.md")), DOCS / "how-to/upper-bound.md"]:
        title, _, names, *_ = page.read_text(encoding="utf-8").splitlines()
        if f"`{algorithm.name}`" in names:
            return f"[{title.lstrip('# ')}](../{page.relative_to(DOCS).as_posix()})"
    raise ExtensionError(f"no page in docs/algorithms opens with the name {algorithm.name}")


def algorithms() -> str:
    parts = []
    for name, each in BUILT_IN.items():
        features = [words for key, (_, words) in FEATURES.items() if getattr(each, key)]
        facts = {
            "Explained in": _explanation(each),
            "Name in legends": each.title,
            "Serves": "several users" if each.multi_user else "one user",
            "Transmitter": ARCHITECTURE_NAMES[each.architecture],
            "Supports": "" if each.is_bound else "; ".join(features),
            "Its own combiners": ", ".join(ARCHITECTURE_NAMES[kind] for kind in each.receivers),
            "Source": each.source,
        }
        parts += [f"## {name}\n", *(f"- **{key}:** {text}" for key, text in facts.items() if text)]
        rows = [
            [f"`{option}`", _as_typed(default), _option(each, option)]
            for option, default in each.options.items()
        ]
        parts += ["", _table(["Option", "Default", "Meaning"], rows) if rows else ""]
    return "\n".join(parts)


def features() -> str:
    rows = [
        [f"[`{name}`](../reference/algorithms.md#{name})"]
        + [mark if getattr(each, key) else "" for key, (mark, _) in FEATURES.items()]
        for name, each in hbf.ALGORITHMS.items()
    ]
    legend = "".join(f"- **{mark}**: {words}\n" for mark, words in FEATURES.values())
    return f"{legend}\n{_table(['Algorithm', *(mark for mark, _ in FEATURES.values())], rows)}"


def experiments() -> str:
    rows = []
    for name in packaged_options("experiment"):
        title, swept = outline(name)
        rows.append([f"`{name}`", title, ", ".join(f"`{each}`" for each in swept)])
    return _table(["Experiment", "Title", "Sweeps"], rows)


def metrics() -> str:
    users = {None: "", "several": "for several users", "antennas": "for multi-antenna users"}
    costs = {"watts": "with a power model", "slots": "with `coherence_slots`"}
    rows = []
    for name, each in hbf.METRICS.items():
        when = costs.get(each.cost or "", "always" if each.is_default else "on request")
        meaning = f"{each.title} {each.remark}"
        rows.append([f"`{name}`", meaning, each.unit, f"{when} {users[each.users]}"])
    return _table(["Metric", "Meaning", "Unit", "Computed"], rows)


def commands() -> str:
    (choice,) = build_parser()._subparsers._group_actions
    return "\n".join(
        f"## hbf {name}\n\n```text\n{command.format_help()}```\n"
        for name, command in choice.choices.items()
    )


def python(*names: str) -> str:
    """An entry for each of these public names. Without any, for all that the page leaves out."""
    modules = {name: each for each in (channels, pipeline, hbf) for name in each.__all__}
    if not names:
        page = (DOCS / "reference/python.md").read_text(encoding="utf-8")
        listed = " ".join(re.findall(r"<!-- generate: python (.*) -->", page)).split()
        names = tuple(sorted(set(modules) - set(listed) - {"__version__"}))
    parts = []
    for name in names:
        value, path = getattr(modules[name], name), f"{modules[name].__name__}.{name}"
        if name.isupper():  # the page itself describes the catalogues
            continue
        if value is hbf.Status:
            directive = f"autoclass:: {path}()\n   :members:"
        elif value in (hbf.Algorithm, hbf.Request, hbf.Result, hbf.System, channels.NyusimPaths):
            directive = f"autoclass:: {path}()"  # users get these, and never make them
        elif value is channels.ChannelFile:
            directive = f"autoclass:: {path}()\n   :members:"
        else:
            directive = f"{'autoclass' if inspect.isclass(value) else 'autofunction'}:: {path}"
        parts.append(f"### {name}\n\n```{{eval-rst}}\n.. {directive}\n```\n")
    return "\n".join(parts)


_WRITERS = {
    each.__name__: each
    for each in (settings, commands, algorithms, features, experiments, metrics, python)
}


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    def written(comment: re.Match[str]) -> str:
        writer, *arguments = comment[1].split()
        return _WRITERS[writer](*arguments)

    source[0] = re.sub(r"^<!-- generate: (.*) -->$", written, source[0], flags=re.M)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill_in)
