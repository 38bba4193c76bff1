"""What ``hbf design`` writes: the weights as arrays and as a table, and their beam patterns."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Complex, Real
from pipeline.config.figure import Figure
from pipeline.plan.layout import Curve
from pipeline.report.files import (
    first_line,
    holds_variables,
    refuse_foreign,
    save_arrays,
    whole_or_nothing,
    write_csv,
)

_FIELDS = (
    "precoder",
    "analog",
    "digital",
    "combiner",
    "stream_rates",
    "rate",
    "iterations",
    "status",
)


def write_weights(path: Path, result: hbf.Result, is_digital: bool, about: dict[str, Any]) -> Path:
    """Returns the path of the table, which lies beside the arrays."""
    arrays = {name: getattr(result, name) for name in _FIELDS}
    arrays["user_rates"] = result.user_rates
    if result.rx_analog is not None:
        arrays["rx_analog"] = result.rx_analog
    if result.delays_ns is not None:
        arrays["delays_ns"] = result.delays_ns
    if is_digital:
        arrays["analog"] = result.analog[0]  # the identity, once
    with whole_or_nothing(path) as partial:
        save_arrays(partial, arrays | about)

    weights = result.precoder if is_digital else result.analog
    axes = [
        "realization",
        *(["subcarrier"] if weights.ndim == 4 else []),
        "antenna",
        "stream" if is_digital else "rf_chain",
    ]
    delay = [] if result.delays_ns is None else ["delay_ns"]
    rows = _rows(weights, is_digital, result.delays_ns)
    with whole_or_nothing(table := path.with_suffix(".csv")) as partial:
        write_csv(partial, [*axes, *delay, "amplitude", "phase_deg"], rows)
    return table


def check_targets(path: Path, with_beams: bool) -> None:
    """Refuse to replace anything but the files of an earlier design."""
    is_ours = holds_variables(path, {*_FIELDS, "algorithm", "snr_db"})
    table = path.with_suffix(".csv")
    refuse_foreign(path, is_ours, f"output={path} would replace")
    refuse_foreign(
        table,
        first_line(table).endswith(",amplitude,phase_deg"),
        f"output={path} would also replace",
    )
    kinds = ("png", "pdf") if with_beams else ()
    for ending, kind in itertools.product(("", "_analog", "_band"), kinds):
        figure = path.with_name(f"{path.stem}_beams{ending}.{kind}")
        was_drawn = is_ours and figure.is_file() and b"Matplotlib" in figure.read_bytes()
        refuse_foreign(figure, was_drawn, f"output={path} would also replace")


def _rows(weights: Complex, with_zeros: bool, delays: Real | None) -> Iterator[tuple[Any, ...]]:
    for realization, matrix in enumerate(weights):
        places = np.nonzero((matrix != 0) | with_zeros)
        polar = np.abs(matrix[places]), np.angle(matrix[places], deg=True)
        delay = () if delays is None else (delays[realization][places],)
        columns = [column.tolist() for column in (*places, *delay, *polar)]
        yield from ((realization, *row) for row in zip(*columns, strict=True))


def draw_beams(
    stem: Path, result: hbf.Result, is_digital: bool, array: dict[str, Any], title: str
) -> list[Path]:
    """Of the first realisation: each stream, each RF chain, and in a wide band their sum across it.

    ``array`` holds keywords of ``beam_pattern``. Returns the PNG files.
    """
    from pipeline.report.beams import draw_patterns

    V = result.precoder[0].reshape(-1, *result.precoder.shape[-2:])
    figures = {"": {f"Stream {i}": V[..., [i]] for i in range(V.shape[-1])}}
    if not is_digital and result.delays_ns is None:  # else its beams depend on the frequency
        chains = result.analog[0].T
        figures["_analog"] = {f"RF chain {i}": beam[None, :, None] for i, beam in enumerate(chains)}
    if len(V) > 1:
        figures["_band"] = {"All streams": V}
    for ending, weights in figures.items():
        curves = {name: Curve(algorithm="", title=name) for name in weights}
        path, is_band = Path(f"{stem}{ending}"), ending == "_band"
        draw_patterns(path, weights, curves, array, Figure(), title, across_the_band=is_band)
    return [Path(f"{stem}{ending}.png") for ending in figures]
