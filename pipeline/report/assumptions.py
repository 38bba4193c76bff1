"""The report's table of what each curve assumes."""

from collections import defaultdict

from pipeline.plan.layout import Assumptions, Experiment
from pipeline.plan.statement import span_of
from pipeline.report.tables import Table

ARCHITECTURE_NAMES = {
    "digital": "fully digital",
    "connected": "fully connected",
    "full": "partially connected",
    "partial": "partially connected",
    "subarray": "partially connected, one stream per subarray",
    "analog": "analog",
    "dynamic": "dynamic subarrays",
}
_AMPLITUDES = {
    "free": "free amplitudes",
    "stepped": "quantised amplitudes",
    "constant": "unit modulus",
    "switched": "switches",
}
_COMBINERS = {
    None: "no analog combiner",
    "own": "its own",
    "joint": "its own, optimised with the precoder",
    "best": "optimised numerically for its precoder",
    "unknown": "not known until it has run",
}
_POWERS = {
    None: "one stream",
    "allocated": "water-filling, or optimised",
    "equal": "equal powers",
    "unknown": "as the user's design has it",
}
_HEADER = [
    "Curve",
    "Transmitter",
    "Receiver",
    "Analog hardware",
    "Combiner",
    "CSI",
    "Power allocation",
]


def assumptions_table(experiment: Experiment) -> Table:
    """A row for each curve but the bounds. What changes along the sweep is joined by "or"."""
    curves: dict[str, list[Assumptions]] = defaultdict(list)
    for point in sorted(experiment.points, key=lambda point: point.index):
        if assumptions := experiment.assumptions_of(point):
            curves[experiment.label(point)].append(assumptions)
    return Table(_HEADER, [[experiment.curves[k].title, *_row(own)] for k, own in curves.items()])


def _row(points: list[Assumptions]) -> list[str]:
    return [
        _end([(each.architecture, each.n_rf) for each in points]),
        _end([(each.receiver, each.n_rf_rx) for each in points]),
        _hardware([each for each in points if each.amplitudes]),
        span_of(_COMBINERS[each.combiner] for each in points),
        span_of(_csi(each) for each in points),
        span_of(_power(each) for each in points),
    ]


def _end(points: list[tuple[str, int]]) -> str:
    """Of the wiring and the RF chains at each point."""
    words = span_of(ARCHITECTURE_NAMES[wiring] for wiring, _ in points)
    if not (chains := [count for wiring, count in points if wiring != "digital"]):
        return words
    return f"{words}, {span_of(chains)} RF {'chain' if max(chains) == 1 else 'chains'}"


def _hardware(points: list[Assumptions]) -> str:
    if not points:
        return "none"
    phases = []
    if any(each.phase_bits is None and each.amplitudes != "switched" for each in points):
        phases.append("continuous phases")
    if bits := [each.phase_bits for each in points if each.phase_bits]:
        phases.append(f"{span_of(bits)}-bit phases")
    parts = [span_of(_AMPLITUDES[str(each.amplitudes)] for each in points)]
    if phases:
        parts.append(span_of(phases))
    if delayed := [each for each in points if each.n_ttd]:
        layout = span_of("serial" if each.is_serial else "parallel" for each in delayed)
        longest = span_of(each.max_delay_ns for each in delayed)
        counts = span_of(each.n_ttd for each in points)
        parts.append(f"{counts} {layout} delay lines for each RF chain, of up to {longest} ns")
    return ", ".join(parts)


def _csi(assumptions: Assumptions) -> str:
    words = assumptions.estimate or "perfect"
    return f"{words}, and the true paths" if assumptions.has_paths else words


def _power(assumptions: Assumptions) -> str:
    words = _POWERS[assumptions.power]
    return f"{words}, with a limit for each antenna" if assumptions.is_per_antenna else words
