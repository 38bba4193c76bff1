"""Rewrites the manual's tables that come from the catalogues: python -m docs.tables."""

import re
from pathlib import Path

import hbf_algorithms as hbf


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
        needs = [metric.users and f"{metric.users} user" + "s" * (metric.users == "several")]
        needs += [metric.per_watt and "a power model", not metric.is_default and "on request"]
        return ", ".join(filter(None, needs)) or "always"

    return [["Metric", "Meaning", "Unit", "Better", "Computed"]] + [
        [f"`{name}`", m.title, m.unit, "higher" if m.higher_is_better else "lower", when(m)]
        for name, m in hbf.METRICS.items()
    ]


def with_tables(text: str) -> str:
    def table(found: re.Match[str]) -> str:
        header, *rows = {"algorithms": algorithms, "metrics": metrics}[found[1]]()
        lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
        return "\n".join([f"<!-- table: {found[1]} -->", *lines, ""])

    return re.sub(r"<!-- table: (\w+) -->\n(\|.*\n)*", table, text)


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(with_tables(page.read_text(encoding="utf-8")), encoding="utf-8")
