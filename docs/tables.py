"""Rewrites what the manual takes from catalogues and docstrings: python -m docs.tables."""

import inspect
import re
import textwrap
from enum import Enum, EnumType
from pathlib import Path
from typing import Any

import hbf_algorithms as hbf
import pipeline
from hbf_algorithms import channels

_REFERENCE = "<!-- reference -->\n"
_CATALOGUES = {
    "ALGORITHMS": "Every built-in `Algorithm`, by name. [Algorithms](algorithms.md) has the table.",
    "BOUNDS": "The [bounds](bounds.md) that a sweep can list among its algorithms.",
    "CHANNEL_MODELS": "The [channel models](channels.md) that configs can name.",
    "ESTIMATORS": "The [estimators](estimation.md) that `estimate_channel` and configs can name.",
    "METRICS": "Every built-in `Metric`, by name. [Sweeps](sweeps.md#metrics) has the table.",
}
_ONLY_RETURNED = {"Algorithm", "ChannelFile", "NyusimPaths", "Request", "Result", "System"}


def algorithms() -> list[list[str]]:
    features = list(hbf.ALGORITHMS["su_analog"].supports)

    def combiner(each: hbf.Algorithm) -> str:
        return "stays digital" if each.is_reference else ", ".join(each.receivers)

    return [["Algorithm", "Architecture", *map(str.capitalize, features), "Own combiner"]] + [
        [
            f"`{name}`",
            each.architecture,
            *("yes" * able for able in each.supports.values()),
            combiner(each),
        ]
        for name, each in hbf.ALGORITHMS.items()
    ]


def metrics() -> list[list[str]]:
    def when(metric: hbf.Metric) -> str:
        needs = [
            {"several": "several users", "antennas": "users with several antennas"}.get(
                str(metric.users)
            )
        ]
        needs += [
            {"watts": "a power model", "slots": "`coherence_slots`"}.get(str(metric.cost)),
            not (metric.is_default or metric.cost) and "on request",
        ]
        return ", ".join(filter(None, needs)) or "always"

    return [["Metric", "Meaning", "Unit", "Better", "Computed"]] + [
        [
            f"`{name}`",
            f"{m.title} {m.remark}".strip(),
            m.unit,
            "higher" if m.higher_is_better else "lower",
            when(m),
        ]
        for name, m in hbf.METRICS.items()
    ]


def _entry(name: str, value: Any) -> str:
    """A public name's heading, call and docstring."""
    if name in _CATALOGUES:
        return f"### {name}\n\n{_CATALOGUES[name]}\n"
    lines = []
    is_plain_class = isinstance(value, type) and issubclass(value, Enum | BaseException)
    if not is_plain_class and name not in _ONLY_RETURNED:
        signature = inspect.signature(value)
        bare = [
            p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name[0] != "_"
        ]
        call = f"{name}{inspect.Signature(bare)}"
        lines += [textwrap.fill(call, 100, subsequent_indent="    "), ""]
    lines.append(re.sub(r":\w+:(?=`)", "", inspect.getdoc(value) or ""))
    if isinstance(value, EnumType):
        lines += ["", ", ".join(value.__members__)]
    return f"### {name}\n\n```text\n" + "\n".join(lines).replace("`", "") + "\n```\n"


def reference() -> str:
    parts, seen = [], {"__version__"}
    for module in (hbf, channels, pipeline):
        names = sorted(set(module.__all__) - seen, key=str.lower)
        parts += [f"## {module.__name__}\n", *(_entry(n, getattr(module, n)) for n in names)]
        seen |= set(names)
    return "\n".join(parts)


def with_tables(text: str) -> str:
    if _REFERENCE in text:
        return text.partition(_REFERENCE)[0] + _REFERENCE + reference()

    def table(found: re.Match[str]) -> str:
        header, *rows = {"algorithms": algorithms, "metrics": metrics}[found[1]]()
        lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
        return "\n".join([f"<!-- table: {found[1]} -->", *lines, ""])

    return re.sub(r"<!-- table: (\w+) -->\n(\|.*\n)*", table, text)


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(with_tables(page.read_text(encoding="utf-8")), encoding="utf-8")
