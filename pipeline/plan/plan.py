"""What a run has to do, and how much room that takes."""

import math
from dataclasses import dataclass

from pipeline.config.schema import Study
from pipeline.errors import SweepError
from pipeline.plan.channels import Channel
from pipeline.plan.layout import Layout
from pipeline.plan.recipes import Recipe

_BYTES_FOR_A_DESIGN = 48 + 40  # its row of the checkpoints, and of the results


@dataclass(frozen=True)
class Plan:
    study: Study
    layout: Layout
    recipes: dict[str, Recipe]

    def channel_counts(self, counts: dict[str, int]) -> dict[Channel, int]:
        """How many realisations of each channel these counts of the recipes need."""
        needed: dict[str, tuple[Channel, int]] = {}
        for key, count in counts.items():
            for channel in self.recipes[key].channels():
                needed[channel.key] = channel, max(count, needed.get(channel.key, (channel, 0))[1])
        return dict(needed.values())

    def cap(self, key: str, wanted: int) -> int:
        """As many of the wanted realisations as the recipe's channels offer."""
        return min(wanted, self.recipes[key].channel.available or wanted)

    def disk_bytes(self) -> int:
        """At most, if every point with a precision target runs to its cap."""
        counts = self.layout.with_counts(
            lambda cell: (
                max(cell.count, self.cap(cell.key, cell.precision.max_realizations))
                if cell.precision
                else cell.count
            )
        ).counts()
        total = sum(16 * math.prod(c.shape) * n for c, n in self.channel_counts(counts).items())
        for key, count in counts.items():
            extras = sum(16 * math.prod(shape) for shape in self.recipes[key].extras.values())
            total += count * (_BYTES_FOR_A_DESIGN + extras)
        return total

    def check_disk(self) -> None:
        if (needed := self.disk_bytes() / 1e9) > (limit := self.study.config.limits.max_disk_gb):
            raise SweepError(
                f"the sweep would store {needed:,.1f} GB, more than limits.max_disk_gb={limit:g}. "
                "Ask for fewer realisations, or raise that limit."
            )
