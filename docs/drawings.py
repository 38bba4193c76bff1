"""Draws the block diagrams of the manual: python -m docs.drawings."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle

IMAGES = Path(__file__).parent / "images"
DIGITAL, CHAIN, ANALOG = "#dbe9f6", "#eeeeee", "#fde9d0"
Point = tuple[float, float]


def canvas(width: float = 10, height: float = 4.3) -> Axes:
    ax = Figure(figsize=(0.62 * width, 0.62 * height)).add_axes((0, 0, 1, 1))
    ax.set(xlim=(0, width), ylim=(0, height), aspect="equal")
    ax.axis("off")
    return ax


def save(ax: Axes, name: str) -> None:
    ax.get_figure(root=True).savefig(IMAGES / f"{name}.png", dpi=170)


def wire(ax: Axes, *points: Point) -> None:
    ax.plot(*zip(*points, strict=True), color="black", linewidth=0.9, zorder=2)


def label(ax: Axes, x: float, y: float, text: str) -> None:
    ax.text(x, y, text, ha="center", va="center", fontsize=9.5, zorder=5)


def box(ax: Axes, x: float, y: float, size: Point, text: str, color: str) -> None:
    corner = (x - size[0] / 2, y - size[1] / 2)
    ax.add_patch(Rectangle(corner, *size, facecolor=color, edgecolor="black", zorder=3))
    label(ax, x, y, text)


def phase_shifter(ax: Axes, x: float, y: float) -> None:
    ax.add_patch(Circle((x, y), 0.14, facecolor="white", edgecolor="black", zorder=3))
    arrow = {"arrowstyle": "-|>", "color": "black", "linewidth": 0.7, "mutation_scale": 6}
    ax.annotate("", (x + 0.27, y + 0.24), (x - 0.22, y - 0.19), arrowprops=arrow, zorder=4)


def antenna(ax: Axes, x: float, y: float) -> None:
    wire(ax, (x - 0.9, y), (x, y), (x, y + 0.15))
    corners = [(x, y + 0.15), (x - 0.17, y + 0.42), (x + 0.17, y + 0.42)]
    ax.add_patch(Polygon(corners, facecolor="white", edgecolor="black"))


ANTENNAS = (3.3, 2.4, 1.4, 0.5)


def baseband(ax: Axes, chains: Sequence[float], matrix: str | None) -> None:
    """From the streams to the RF chains. Without a matrix, each stream has its own chain."""
    streams = (2.85, 0.95) if len(chains) > 1 else chains
    for number, y in enumerate(streams, 1):
        label(ax, 0.45, y, f"$s_{number}$")
        wire(ax, (0.75, y), (2, y))
        if matrix is None:
            box(ax, 2, y, (1.3, 0.6), "power", DIGITAL)
    if matrix is not None:
        box(ax, 2, 1.9, (1.3, 3.4), matrix, DIGITAL)
    for y in chains:
        wire(ax, (2, y), (4.9, y))
        box(ax, 3.9, y, (1.5, 0.6), "RF chain", CHAIN)


def analog_stage(ax: Axes) -> None:
    ax.add_patch(Rectangle((5, 0.05), 3.5, 3.75, facecolor=ANALOG, zorder=0))
    label(ax, 6.75, 4.03, r"$F_\mathrm{RF}$")


def hybrid(name: str, feeds: dict[float, Sequence[float]], mixes_streams: bool = True) -> None:
    """``feeds`` gives, for the height of each RF chain, those of the antennas that it reaches."""
    ax = canvas()
    baseband(ax, list(feeds), r"$F_\mathrm{BB}$" if mixes_streams else None)
    analog_stage(ax)
    for y in ANTENNAS:
        antenna(ax, 9.2, y)
        chains = [chain for chain, reached in feeds.items() if y in reached]
        for chain, offset in zip(chains, (0.22, -0.22) if len(chains) > 1 else (0,), strict=True):
            at = y + offset
            wire(ax, (4.9, chain), (5.2, chain), (6.5, at), (7.6, at), (8.1, y), (8.3, y))
            phase_shifter(ax, 7.05, at)
        if len(chains) > 1:
            ax.add_patch(Circle((8.1, y), 0.16, facecolor="white", edgecolor="black", zorder=3))
            label(ax, 8.1, y - 0.01, "+")
    save(ax, name)


def fully_digital() -> None:
    ax = canvas()
    baseband(ax, ANTENNAS, "$F$")
    for y in ANTENNAS:
        wire(ax, (4.9, y), (8.3, y))
        antenna(ax, 9.2, y)
    save(ax, "fully_digital")


def dynamic() -> None:
    ax, chains = canvas(), (2.85, 0.95)
    baseband(ax, chains, r"$F_\mathrm{BB}$")
    analog_stage(ax)
    for y, chosen in zip(ANTENNAS, (0, 1, 0, 0), strict=True):
        antenna(ax, 9.2, y)
        for chain, offset in zip(chains, (0.2, -0.2), strict=True):
            wire(ax, (4.9, chain), (5.2, chain), (6.3, y + offset), (6.6, y + offset))
        wire(ax, (6.6, y + (0.2, -0.2)[chosen]), (7.1, y), (8.3, y))
        ax.plot([6.6, 6.6, 7.1], [y + 0.2, y - 0.2, y], "ko", markersize=3)
        phase_shifter(ax, 7.8, y)
    save(ax, "dynamic")


def delay_lines() -> None:
    ax = canvas()
    baseband(ax, [1.9], None)
    analog_stage(ax)
    for number, (y, fed) in enumerate([(2.85, ANTENNAS[:2]), (0.95, ANTENNAS[2:])], 1):
        box(ax, 6.1, y, (0.9, 0.6), rf"$\tau_{number}$", "white")
        for at in fed:
            wire(ax, (4.9, 1.9), (5.2, 1.9), (5.4, y), (6.8, y), (7.2, at), (8.3, at))
            phase_shifter(ax, 7.8, at)
            antenna(ax, 9.2, at)
    save(ax, "delay_lines")


def link() -> None:
    ax = canvas(13, 1.9)
    stages = [
        (r"$F_\mathrm{BB}$", DIGITAL, r"$N_s$"),
        (r"$F_\mathrm{RF}$", ANALOG, r"$N_\mathrm{RF}$"),
        ("$H$", "white", "$N_t$"),
        (r"$W_\mathrm{RF}^H$", ANALOG, "$N_r$"),
        (r"$W_\mathrm{BB}^H$", DIGITAL, r"$N_\mathrm{RF}^\mathrm{rx}$"),
    ]
    wire(ax, (0.6, 0.7), (12.4, 0.7))
    for place, (text, color, size) in enumerate(stages):
        box(ax, 2.1 + 2.2 * place, 0.7, (1.2, 1.1), text, color)
        label(ax, 1 + 2.2 * place, 1.02, size)
    for x, y, text in [(0.3, 0.7, "$s$"), (12.7, 0.7, "$y$"), (12, 1.02, "$N_s$")]:
        label(ax, x, y, text)
    for x, text in [(3.2, "transmitter"), (6.5, "channel, noise"), (9.8, "receiver")]:
        label(ax, x, 1.62, text)
    save(ax, "link")


def cluster() -> None:
    ax = canvas(10, 3.2)
    box(ax, 1.2, 1.6, (1.9, 0.9), "hbf run", DIGITAL)
    for y in (0.5, 1.6, 2.7):
        wire(ax, (1.2, 1.6), (2.8, 1.6), (3.8, y), (6, y), (7, 1.6), (8.5, 1.6))
        box(ax, 4.9, y, (1.7, 0.7), "worker", CHAIN)
    box(ax, 8.5, 1.6, (2.5, 1.3), "output folder\nor S3 bucket", ANALOG)
    save(ax, "cluster")


if __name__ == "__main__":
    subarrays = {2.85: ANTENNAS[:2], 0.95: ANTENNAS[2:]}
    hybrid("fully_connected", {2.85: ANTENNAS, 0.95: ANTENNAS})
    hybrid("partially_connected", subarrays)
    hybrid("subarray", subarrays, mixes_streams=False)
    hybrid("analog", {1.9: ANTENNAS}, mixes_streams=False)
    fully_digital()
    dynamic()
    delay_lines()
    link()
    cluster()
