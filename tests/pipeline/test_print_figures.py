"""Figures that go into a paper as they are: the IEEE style, its settings, and TeX."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib import colors
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

import hbf_algorithms as library
from pipeline import SweepError, plot
from tests.pipeline.test_papers_conventions import AS_IN_YU

pytestmark = pytest.mark.slow

SWEEP = ("algorithms=[mu_mrt,mu_rzf]", "sweep.snr_db=[-10,0,10]", "figure.plots=curves")
BITS = ("algorithms=[su_digital_equal,su_omp]", "sweep.phase_bits=[1,2,3]", "figure.plots=curves")
AWKWARD = r"_50% $a^b$ & #1 {x} \input{y} ~<z> [|] -- é μ"
needs_tex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs TeX and Poppler"
)


@pytest.fixture
def drawn(monkeypatch):
    """The figures that are saved, by their names."""
    figures, save = {}, Figure.savefig

    def keep(figure, path, **settings):
        figures[Path(path).stem] = figure
        save(figure, path, **settings)

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures


def words(figure):
    return [" ".join(t.get_text().split()) for t in figure.findobj(Text) if t.get_visible()]


def legend_of(axes):
    return [" ".join(text.get_text().split()) for text in axes.get_legend().get_texts()]


def compiled(name, folder="out/figures"):
    """The text of the PDF that a .tex file gives."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-jobname=made", name]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert "(1 page" in done.stdout, done.stdout[-1500:]
    return subprocess.check_output(["pdftotext", "made.pdf", "-"], cwd=folder, text=True)


def test_yus_figure_needs_no_touching_up(run, drawn):
    Path("mine.py").write_text(AS_IN_YU)
    own = (
        "add_algorithms=mine.py:phases_of_svd",
        "figure.labels.phases_of_svd=Proposed",
        "n_realizations=2",
    )
    run("experiment=yu_2016", *own, "figure.plots=curves", "figure.style=ieee")
    (axes,) = (figure := drawn["yu_2016"]).axes
    assert not figure.texts
    assert not axes.get_title()
    assert axes.get_ylabel() == "Spectral efficiency (bit/s/Hz)"
    assert figure.get_figwidth() == 3.5
    assert axes.get_position().height > 0.8
    box = axes.get_legend().get_window_extent()
    assert axes.bbox.contains(*box.min)
    assert axes.bbox.contains(*box.max)
    for line in axes.lines:
        x = np.linspace(-35, 5, 400)
        assert not box.count_contains(
            axes.transData.transform(np.c_[x, np.interp(x, *line.get_data())])
        )
    *others, proposed = axes.lines
    assert legend_of(axes)[-1].startswith("Proposed")
    assert all(proposed.get_linewidth() > 1.5 * line.get_linewidth() for line in others)
    assert all(proposed.get_zorder() > line.get_zorder() for line in others)
    assert len({(line.get_marker(), line.get_linestyle()) for line in axes.lines}) == 9
    greys = [np.dot(colors.to_rgb(line.get_color()), [0.3, 0.59, 0.11]) for line in axes.lines]
    assert max(greys) < 0.5


def test_a_legend_that_cannot_fit_goes_below_and_takes_no_room_from_the_plot(run, drawn):
    run(*SWEEP, "figure.style=ieee")
    height = drawn["mu_snr"].axes[0].bbox.height
    run(
        *SWEEP,
        "figure.style=ieee",
        "sweep.regularization=range(1,40)",
        "figure.curves=regularization",
    )
    assert len(drawn["mu_snr"].legends[0].get_texts()) == 40
    assert drawn["mu_snr"].axes[0].bbox.height > 0.95 * height


def test_titles_and_ticks_are_in_words_and_bands_stay_above_zero(run, drawn):
    pilots = "channel=cdl", "profile=C", "estimator=ls", "n_pilots=2", "n_realizations=2"
    run(*SWEEP, *pilots, "sweep.users=[independent,shared_paths]", "sweep.snr_db=[-40,-30]")
    assert {"Independent users", "Users with shared paths"} <= set(words(drawn["mu_snr"]))
    assert "3GPP CDL-C, CSI from pilots" in drawn["mu_snr"].get_suptitle()
    assert not [text for text in words(drawn["mu_snr"]) if "_" in text or "Unreliable" in text]
    bands = [band for axes in drawn["mu_snr"].axes for band in axes.collections]
    assert min(band.get_paths()[0].vertices[:, 1].min() for band in bands) == 0


def test_an_axis_is_drawn_as_curves_in_a_run_and_on_the_users_axes(run, drawn):
    run(*BITS, "figure.curves=phase_bits", "figure.yscale=log")
    results = xr.open_zarr("out/results.zarr").load()
    expected = ["Digital SVD, equal powers", "OMP, 1 bit", "OMP, 2 bits", "OMP, 3 bits"]
    for axes in (*drawn["su_snr"].axes, plot(results, Figure().subplots())):
        assert legend_of(axes) == expected
        assert axes.get_yscale() == "log"
        assert_allclose(axes.lines[2].get_ydata(), results.rate[1, :, 1].mean("realization"))


def test_styles_legend_and_mathematics_can_be_set_in_a_report_and_in_plot(run, hbf, drawn):
    run(*SWEEP, "figure.styles.mu_mrt.linewidth=3")
    typed = "styles.mu_mrt.color=#123456", "styles.mu_mrt.marker=*", "legend=lower right"
    typed += "math=true", "labels.mu_rzf=$N_{RF}$"
    hbf("report", "out", *(f"figure.{each}" for each in typed))
    results = xr.open_zarr("out/results.zarr").load()
    style = {"mu_mrt": {"color": "#123456", "marker": "*", "linewidth": 3}}
    given = {"styles": style, "legend": "lower right", "labels": {"mu_rzf": "$N_{RF}$"}}
    for axes in (drawn["mu_snr"].axes[0], plot(results, Figure().subplots(), math=True, **given)):
        line, legend = axes.lines[0], axes.get_legend()
        assert (line.get_color(), line.get_marker(), line.get_linewidth()) == ("#123456", "*", 3)
        assert legend.get_texts()[1].get_parse_math()
        assert legend.get_window_extent().x0 > axes.bbox.x0 + axes.bbox.width / 2
    as_text = plot(results, Figure().subplots(), math=False, labels={"mu_rzf": "_$x^$"})
    assert legend_of(as_text)[1] == "_$x^$"
    assert not as_text.get_legend().get_texts()[1].get_parse_math()
    with pytest.raises(SweepError, match="above 0"):
        plot(results, Figure().subplots(), xscale="log")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["styles.mu_mrt.color=reddish"], "colour's name"),
        (["styles.mu_mrt.colour=red"], "Did you mean 'color'"),
        (["styles.mu_mr.color=red"], "Did you mean 'mu_mrt'"),
        (["legend=top"], "upper left"),
        (["curves=n_tx"], "figure.curves"),
        (["curves=snr_db", "x=snr_db"], "both"),
        (["curves=snr_db"], "leaves no swept setting"),
        (["xscale=log"], "above 0"),
        (["yscale=log", "ylim=[0,1]"], "above 0"),
        (["math=true", r"ylabel=$\foo$"], "cannot be typeset"),
        (["math=true", "title=5 $"], "no partner"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_written(run, hbf, given, message):
    typed = [f"figure.{each}" for each in given]
    assert message in run(*SWEEP, *typed, expect=2).err
    assert not Path("out").exists()
    run(*SWEEP, "figure.plots=curves")
    assert message in hbf("report", "out", *typed, expect=2).err


def test_the_tex_file_holds_the_means(run):
    run(*SWEEP, "figure.formats=tex", "figure.style=ieee")
    curves = re.findall(r"coordinates \{(.*?)\}", Path("out/figures/mu_snr.tex").read_text())
    points = np.array([re.findall(r"\((.*?),(.*?)\)", curve) for curve in curves], float)
    assert_allclose(points[..., 1], xr.open_zarr("out/results.zarr").rate.mean("realization"), 1e-5)


@needs_tex
def test_text_stays_text_in_tex_unless_mathematics_is_asked_for(run):
    given = *SWEEP, "figure.formats=tex", "figure.style=ieee"
    assert "prints ? for" in run(*given, f"figure.labels.mu_mrt={AWKWARD}", "figure.title=束").err
    text = "".join(compiled("mu_snr.tex").split())
    assert all(part in text for part in ("50%", "$a", "&#1{x}", "\\input{y}", "<z>", "--"))
    run(*given, "figure.math=true", r"figure.labels.mu_mrt=5% $N_\text{RF}$")
    assert "5%NRF" in "".join(compiled("mu_snr.tex").split())
    paper = r"\documentclass{article}\usepackage{pgfplots}\begin{document}%s After\end{document}"
    Path("paper.tex").write_text(paper % r"\input{out/figures/mu_snr}\input{out/figures/mu_snr}")
    assert "After" in compiled("paper.tex", ".")


@needs_tex
@pytest.mark.parametrize(
    "given",
    [
        ["sweep.users=[independent,shared_paths]", "metrics=[ber,user_rates]", "n_subcarriers=2"],
        ["snr_db=0", "figure.style=ieee", "figure.bands=true", "channel=clustered"],
        ["figure.ylim=[10,10.5]", "figure.legend=below", "figure.yscale=log"],
    ],
    ids=str,
)
def test_every_kind_of_figure_compiles(run, given):
    run(*SWEEP, *given, "figure.plots=[curves,gaps,cdf,heatmap,beams]", "figure.formats=tex")
    figures = sorted(Path("out/figures").glob("*.tex"))
    assert len(figures) >= 3
    for path in figures:
        assert "(" in compiled(path.name)  # the unit of some axis


def test_a_run_draws_the_beams_of_its_first_channel(run, hbf, drawn):
    one = "algorithms=[su_analog]", "snr_db=0"
    run(*one)
    assert "did not keep" in hbf("report", "out", "figure.plots=beams", expect=2).err
    run(*one, "figure.plots=beams", "spacing=0.4")
    V = library.design(library.ula_channel(1, spacing=0.4)[0], "su_analog", 0).precoder
    angles, gains_db = drawn["su_snr_beams"].axes[0].lines[0].get_data()
    steering = np.exp(0.8j * np.pi * np.outer(np.sin(np.radians(angles)), np.arange(64)))
    assert_allclose(10 ** (gains_db / 10), np.abs(steering.conj() @ V[:, 0]) ** 2, atol=1e-9)


def test_a_planar_beam_and_its_squint_are_drawn_where_they_point(run, drawn):
    ray = {"n_clusters": 1, "n_rays": 1, "tx_azimuth_deg": [30, 30], "tx_elevation_deg": [70, 70]}
    typed = [f"{k}={v}".replace(" ", "") for k, v in (ray | {"angle_spread_deg": 0}).items()]
    run("algorithms=su_omp", "n_rf=1", "channel=clustered", *typed, "figure.plots=beams")
    gains = drawn["su_snr_beams"].axes[0].images[0].get_array()
    assert np.unravel_index(gains.argmax(), gains.shape) == (90 + 20, 90 + 30)
    band = "n_subcarriers=5", "beam_squint=true", "bandwidth_mhz=4000", "n_paths=1", "seed=1"
    run("algorithms=su_steering", "paths=true", *band, "figure.plots=beams")
    peaks_deg = drawn["su_snr_beams_band"].axes[0].images[0].get_array().argmax(axis=1) / 4 - 90
    sine = np.sin(np.radians(library.channel_paths("ula", 1, n_paths=1, seed=1).tx_azimuth_deg))
    frequencies = 1 + np.linspace(-1.6, 1.6, 5) / 28
    assert_allclose(peaks_deg, np.degrees(np.arcsin(sine.item() / frequencies)), atol=0.13)


@pytest.mark.parametrize("columns", [60, 80])
def test_the_summary_fits_the_terminal(run, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    lines = run("experiment=mu_snr", "sweep.n_tx=[8,16]", "n_realizations=2").out.splitlines()
    assert max(map(len, lines)) <= columns
    assert len(lines) <= 32
    assert "Open this:   out/report.html" in lines


def test_each_algorithm_keeps_its_colour_for_many_values_and_a_digital_one_is_drawn_once(
    run, drawn
):
    algorithms = "algorithms=[su_digital_equal,su_omp,su_pe_altmin]", "n_streams=1"
    curves = "sweep.n_rf=[1,2,3,4,5]", "figure.curves=n_rf", "figure.styles.su_omp.linestyle=dotted"
    run(*algorithms, *curves, "figure.plots=curves", "figure.xlim=[-10,0]")
    (axes,) = drawn["su_snr"].axes
    assert len({line.get_color() for line in axes.lines}) == 3
    assert len({(each.get_color(), each.get_marker(), each.get_ls()) for each in axes.lines}) == 11
    assert len(axes.lines) == 11
    assert axes.get_ylim()[1] < axes.lines[0].get_ydata()[-1]  # it follows the x limits
