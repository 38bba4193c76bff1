"""What ``hbf design`` writes: the weights as arrays and as a table, and their beam patterns."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Complex, Real
from pipeline.report.files import (
    first_line,
    holds_variables,
    refuse_foreign,
    save_arrays,
    whole_or_nothing,
    write_csv,
)

_ANGLES_DEG = np.linspace(-90, 90, 1441)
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
    with whole_or_nothing(table := path.with_suffix(".csv")) as partial:
        write_csv(partial, [*axes, "amplitude", "phase_deg"], _rows(weights, is_digital))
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
    for kind in ("png", "pdf") if with_beams else ():
        figure = path.with_name(f"{path.stem}_beams.{kind}")
        was_drawn = is_ours and figure.is_file() and b"Matplotlib" in figure.read_bytes()
        refuse_foreign(figure, was_drawn, f"output={path} would also replace")


def _rows(weights: Complex, with_zeros: bool) -> Iterator[tuple[Any, ...]]:
    for realization, matrix in enumerate(weights):
        places = np.nonzero((matrix != 0) | with_zeros)
        polar = np.abs(matrix[places]), np.angle(matrix[places], deg=True)
        columns = [column.tolist() for column in (*places, *polar)]
        yield from ((realization, *row) for row in zip(*columns, strict=True))


def beam_patterns(weights: Complex) -> Real:
    """(angle, column): the power gain of a half-wavelength ULA, by angle from broadside."""
    steering = np.exp(
        1j * np.pi * np.outer(np.sin(np.radians(_ANGLES_DEG)), np.arange(len(weights)))
    )
    gains: Real = np.abs(steering.conj() @ weights) ** 2
    return gains


def draw_beams(stem: Path, result: hbf.Result, is_digital: bool, title: str) -> None:
    """Of the first realisation; in a wide band, of the middle subcarrier."""
    from pipeline.report.style import figure_file

    precoder = result.precoder[0]
    rows = {"Stream": precoder[len(precoder) // 2] if precoder.ndim == 3 else precoder}
    if not is_digital:
        rows["RF chain"] = result.analog[0]
    with figure_file(stem, 7, 0.5 + 2.8 * len(rows)) as figure:
        plots = figure.subplots(len(rows), sharex=True, squeeze=False)[:, 0]
        for plot, (name, weights) in zip(plots, rows.items(), strict=True):
            gains_db = 10 * np.log10(np.maximum(beam_patterns(weights), 1e-12))
            for column, gain in enumerate(gains_db.T):
                dash = ("-", "--", "-.", ":")[column % 4]
                plot.plot(_ANGLES_DEG, gain, linestyle=dash, linewidth=1, label=f"{name} {column}")
            plot.set(
                ylabel="Gain (dBi)", xlim=(-90, 90), ylim=(gains_db.max() - 35, gains_db.max() + 2)
            )
            plot.legend(loc="center left", bbox_to_anchor=(1, 0.5), ncols=1 + len(gains_db.T) // 13)
        plots[-1].set_xlabel("Angle from broadside of a half-wavelength ULA (degrees)")
        figure.suptitle(title, fontsize=11)
