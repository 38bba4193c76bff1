"""What a run has to do, and how much room that takes."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from hbf_algorithms.toolkit import check_memory
from pipeline.config.schema import Study
from pipeline.errors import SweepError
from pipeline.plan.channels import Channel
from pipeline.plan.figures import figure_sets
from pipeline.plan.layout import Layout
from pipeline.plan.pilots import Pilots
from pipeline.plan.specs import DesignSpec

_RATES_ROW, _RESULTS_ROW = 48, 18  # bytes for a design; the results are compressed
_METADATA = 1500  # bytes for a spec
_FIGURE = 200_000  # bytes for a PNG, its PDF and its copy in the page
_LARGEST_CHUNK_BYTES = 2**22
_BRIEF_DESIGNS, _BRIEF_ENTRIES = 10**5, 2**12
_ALWAYS_WRITTEN = ("plan.json", "summary.csv", "differences.csv", "report.html", "config.yaml")
_RESULTS = ("results.zarr", "results.partial.zarr")


@dataclass(frozen=True)
class Plan:
    study: Study
    layout: Layout
    specs: dict[str, DesignSpec]
    stored_blocks: dict[str, int] = field(default_factory=dict)  # by channel, where it has one
    to_recompute: frozenset[str] = frozenset()  # specs whose checkpoints are not to be trusted

    def channel_counts(self, counts: dict[str, int]) -> dict[Channel, int]:
        """How many realisations of each channel these counts of the specs need."""
        needed: dict[str, tuple[Channel, int]] = {}
        for key, count in counts.items():
            for channel in self.specs[key].channels():
                needed[channel.key] = channel, max(count, needed.get(channel.key, (channel, 0))[1])
        return dict(needed.values())

    def pilot_counts(self, counts: dict[str, int]) -> dict[Pilots, int]:
        """The same for the estimators' results."""
        needed: dict[Pilots, int] = {}
        for key, count in counts.items():
            if pilots := self.specs[key].pilots:
                needed[pilots] = max(count, needed.get(pilots, 0))
        return needed

    @property
    def may_be_brief(self) -> bool:
        """Whether to begin without workers: no design takes long, and no user's code can crash."""
        specs = self.specs.values()
        return (
            not any(spec.user_functions for spec in specs)
            and all(
                channel.function is None and math.prod(channel.shape) <= _BRIEF_ENTRIES
                for spec in specs
                for channel in spec.channels()
            )
            and not any(spec.pilots and spec.pilots.function for spec in specs)
            and sum(self.layout.counts().values()) <= _BRIEF_DESIGNS
        )

    def cap(self, key: str, wanted: int) -> int:
        """As many of the wanted realisations as the spec's channels offer."""
        return min(wanted, self.specs[key].channel.available or wanted)

    @cached_property
    def _widest_rows(self) -> dict[str, int]:
        """For each channel, the bytes of the widest row of its own and its specs' arrays."""
        widest: dict[str, int] = {}
        for spec in self.specs.values():
            for channel in spec.channels():
                sizes = [16 * math.prod(channel.shape), *spec.extra_bytes().values()]
                widest[channel.key] = max(widest.get(channel.key, 0), *sizes)
        return widest

    def block(self, channel: Channel, count: int) -> int:
        """Rows in a chunk, for a channel and all its rates. Once stored, it stays."""
        fitting = max(_LARGEST_CHUNK_BYTES // self._widest_rows[channel.key], 1)
        usual = 2 ** int(math.log2(min(max(count // 32, 128), 2048, fitting)))
        return self.stored_blocks.get(channel.key) or self.study.config.block_size or usual

    def disk_bytes(self) -> int:
        """At most, if every point with a precision target runs to its cap."""
        counts = self.layout.with_counts(
            lambda point: (
                max(point.count, self.cap(point.key, point.precision.max_realizations))
                if point.precision
                else point.count
            )
        ).counts()
        first = self.channel_counts(self.layout.counts())
        blocks = {channel.key: self.block(channel, count) for channel, count in first.items()}

        def padded(channel: Channel, count: int) -> int:
            return math.ceil(count / blocks[channel.key]) * blocks[channel.key]

        drawn = self.channel_counts(counts).items()
        needed = [(channel, n) for channel, n in drawn if channel.array not in self.layout.redrawn]
        needed += [(pilots.channel, n) for pilots, n in self.pilot_counts(counts).items()]
        total = sum(16 * math.prod(channel.shape) * padded(channel, n) for channel, n in needed)
        for key, count in counts.items():
            extras = self.specs[key].extra_bytes()
            total += padded(self.specs[key].channel, count) * (_RATES_ROW + sum(extras.values()))
            # How far a trace compresses depends on how soon it settles.
            total += count * (_RESULTS_ROW + extras.get("trace", 0) // 2) + _METADATA
        return total + _FIGURE * len(figure_stems(self.layout)) + 20 * _METADATA

    def check_room(self) -> None:
        if (needed := self.disk_bytes() / 1e9) > (limit := self.study.config.limits.max_disk_gb):
            raise SweepError(
                f"the sweep would store {needed:,.3g} GB, more than limits.max_disk_gb={limit:g}. "
                "Ask for fewer realisations, or raise that limit."
            )
        for channel, count in self.channel_counts(self.layout.counts()).items():
            block = self.block(channel, count)
            cure = "lower block_size, in a new output"
            check_memory(4 * block * self._widest_rows[channel.key], f"a block of {block}", cure)
            check_memory(40 * count, f"the statistics of {count:,} realisations", "ask for fewer")


def figure_stems(layout: Layout) -> list[str]:
    sets = [each for experiment in layout.experiments for each in figure_sets(experiment)]
    return [stem for each in sets for stem in each.stems.values()]


def written_names(layout: Layout) -> list[str]:
    """All that a sweep may write into its output, beside the checkpoints."""
    figures = [
        f"figures/{stem}.{kind}"
        for experiment in layout.experiments
        for each in figure_sets(experiment)
        for stem in each.stems.values()
        for kind in {"png", "csv", *each.spec.formats}
    ]
    return [*_ALWAYS_WRITTEN, *_RESULTS, *(f"{name}.previous" for name in _RESULTS), *figures]
