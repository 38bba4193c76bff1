"""Whatever a text looks like, it gives its channel or a refusal: never another array."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hbf_algorithms.channels import ChannelFileError, inspect_channels, load_channels
from tests.algorithms.channels.writers import random_complex

seeded = settings(
    max_examples=400,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
CELLS = ["{0}{1:+}i", "{0}{1:+}j", "({0}{1:+}j)", "{0:e}{1:+e}I", "{0}{1:+}*i"]
PARTS = [("re{}", "im{}"), ("I{}", "Q{}"), ("h{}_real", "h{}_imag"), ("Re(h{})", "Im(h{})")]
EXTRAS = ["distance_m", "snr", "gain_db", "x", "time", "label", "abs", "", "pos_1", "r", "q"]
TITLES = ["Channel at 28 GHz", "# made today", "% 2 x 4", "Run 7, lab B", "Mesuré", "H =", "[run]"]


@st.composite
def tables(draw, with_extras):
    """A matrix and a text of it."""
    n_rx, n_tx = draw(st.integers(1, 4)), draw(st.integers(2, 5))
    H = random_complex(n_rx, n_tx, seed=draw(st.integers(0, 99))).round(3)
    numbers = range(first := draw(st.integers(0, 1)), first + n_tx)
    if has_header := draw(st.booleans()) and draw(st.booleans()):
        parts = list(zip(draw(st.sampled_from(PARTS)), (H.real, H.imag), strict=True))
        parts = parts[:: draw(st.sampled_from([1, -1]))]
        columns = [(form.format(n), part[:, n - first]) for n in numbers for form, part in parts]
        columns = columns[::2] + columns[1::2] if draw(st.booleans()) else columns
    else:
        has_header, form = draw(st.booleans()), draw(st.sampled_from(CELLS))
        name = draw(st.sampled_from(["{}", "h{}", "ant_{}", "tx{}"]))
        cells = [[form.format(h.real, h.imag) for h in column] for column in H.T]
        columns = list(zip(map(name.format, numbers), cells, strict=True))
    if has_header and draw(st.booleans()):
        columns.insert(0, (draw(st.sampled_from(["user", "rx", "index"])), range(first, 9)))
    for name in draw(st.lists(st.sampled_from(EXTRAS), max_size=2 * with_extras, unique=True)):
        values = draw(st.sampled_from([range(9), np.arange(9) + 35.5, [28] * 9, ["a"] * 9]))
        columns.insert(draw(st.integers(0, len(columns))), (name, values))
    rows = [[name for name, _ in columns]] * has_header
    rows += [[str(values[row]) for _, values in columns] for row in range(n_rx)]
    separator = draw(st.sampled_from([",", ";", "\t", " ", ", "]))
    lines = [separator.join(row) for row in rows]
    if separator == ";" and draw(st.booleans()):
        lines = [line.replace(".", ",") for line in lines]
    lines = draw(st.lists(st.sampled_from(TITLES), max_size=2 * with_extras)) + lines
    end = draw(st.sampled_from(["\n", "\r\n"]))
    return H, (end.join(lines) + end).encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    )


def load(folder, content):
    (folder / "H.csv").write_bytes(content)
    return load_channels(folder / "H.csv", axes=["rx", "tx"])[0]


@pytest.mark.filterwarnings("error::UserWarning")
@seeded
@given(tables(with_extras=False))
def test_every_plain_dialect_loads(tmp_path, table):
    assert_array_equal(load(tmp_path, table[1]), table[0])


@seeded
@given(tables(with_extras=True))
def test_extra_columns_and_titles_never_change_the_channel(tmp_path, table):
    with suppress(ChannelFileError):
        assert_array_equal(load(tmp_path, table[1]), table[0])


PIECES = [
    *"[](){};,.\t\n\"'#%-+ ij=|e01",
    "1.5",
    "2+3i",
    "nan",
    "re",
    "im",
    "tx",
    "user",
    "...",
    "²",
]


def read_without_a_traceback(folder, text):
    (path := folder / "H.txt").write_text(text, encoding="utf-8")
    for read in (inspect_channels, lambda path: load_channels(path, axes=["rx", "tx"])):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                read(path)
            except ChannelFileError as error:  # which is also what an error of ours would become
                assert "damaged" not in str(error), text[:200]


@settings(seeded, max_examples=1500)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_no_text_trips_the_parser(tmp_path, text):
    read_without_a_traceback(tmp_path, text)


@pytest.mark.parametrize("piece", [*PIECES, "1 ", "a,", "1+", "[1", "re,", "h1,"])
@pytest.mark.slow
def test_no_long_run_of_anything_hangs_it(tmp_path, piece):
    """Work that grew with the square of a line's length would take minutes on these."""
    run = piece * (60_000 // len(piece))
    for text in (run, f"1{run}x\n", f"{run}\n1+2i,3+4i\n", f"[[1{run}x]]"):
        read_without_a_traceback(tmp_path, text)
