"""Running a sweep from a script or a notebook, and drawing its results."""

import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_SETTINGS_OF_PLOT = (
    *("y", "reference", "bands"),
    *("curves", "labels", "styles", "legend", "xscale", "yscale", "math"),
)

# Imports are made late because workers import this package, and must not load Hydra.


def run_sweep(
    *overrides: str,
    multirun: bool = False,
    recompute: Sequence[str] = (),
    channels: "ArrayLike | None" = None,
    algorithms: Sequence[Any] | None = None,
    add_algorithms: Sequence[Any] | None = None,
    metrics: Sequence[str | Callable[..., Any]] | None = None,
    estimator: str | Callable[..., Any] | None = None,
    objective: str | Callable[..., Any] | None = None,
    constraints: Callable[..., Any] | None = None,
) -> "xarray.Dataset":
    """Run an experiment as ``hbf run`` does, and return its results as an xarray Dataset.

    It prints a short summary to standard error. Unlike the command, it computes in the calling
    process, without Prefect, unless you ask otherwise. A script that asks for ``cluster=local``
    needs the usual ``if __name__ == "__main__":`` guard.

    Args:
        *overrides: Settings as you would type them after ``hbf run``, such as
            ``"experiment=mu_snr"``.
        multirun: Repeat the run for each value of a setting that is written ``KEY=A,B``.
        recompute: The names of algorithms whose cached results are to be computed again.
        channels: An array ``(realization, [subcarrier,] rx, tx)`` to use in place of the
            experiment's channels.
        algorithms: A list to use in place of the experiment's algorithms. Each item is a name, a
            function, a ``custom_algorithm``, or a dict as in an experiment file. A function's label
            is its name.
        add_algorithms: A list of the same kind, to add to the experiment's algorithms.
        metrics: Further metrics: names, or functions ``metric(H, result, snr_db)`` that return a
            number for one channel.
        estimator: A channel estimator: a name, or a function with a parameter ``sound``. For one
            algorithm alone, put it in that algorithm's ``options``.
        objective, constraints: Your own PyTorch functions, as in ``design``. They too may stand in
            one algorithm's ``options``.

    Raises:
        SweepError: For bad settings, and if some designs failed. The others are then on disk.
    """
    from pipeline.config.compose import compose_study
    from pipeline.errors import SweepError
    from pipeline.orchestration.launch import launch
    from pipeline.orchestration.objects import Objects, with_channels
    from pipeline.orchestration.sweep import plan_for
    from pipeline.report.summary import show_summary
    from pipeline.store.results import open_results

    objects = Objects()
    given = objects.overrides(algorithms, add_algorithms, metrics) + objects.of_the_link(
        estimator=estimator, objective=objective, constraints=constraints
    )
    arguments = ["cluster=none", "orchestrator=none", *overrides]
    study = compose_study(arguments, multirun=multirun, given=given)
    names = (recompute,) if isinstance(recompute, str) else tuple(recompute)
    with tempfile.TemporaryDirectory() as folder:
        if channels is not None:
            study = with_channels(study, channels, Path(folder), overrides)
        plan = plan_for(study.model_copy(update={"recompute": names}), objects.functions)
        for note in plan.layout.notes:
            warnings.warn(note, stacklevel=2)
        outcome = launch(plan)
    show_summary(outcome, stderr=True)
    for note in (*outcome.warnings, *outcome.cautions, *outcome.advice):
        warnings.warn(note, stacklevel=2)
    if outcome.problems:
        raise SweepError("\n".join(outcome.problems))
    return open_results(outcome.location).load()


def plot(
    results: "xarray.Dataset",
    ax: "Axes | None" = None,
    *,
    y: str | None = None,
    reference: str | None = None,
    bands: bool = True,
    curves: Any = None,
    labels: Any = None,
    styles: Any = None,
    legend: Any = None,
    xscale: Any = None,
    yscale: Any = None,
    math: Any = None,
    **place: Any,
) -> "Axes":
    """Draw the mean curves of a run on Matplotlib axes.

    The size, the limits and any changes to the axis labels are left to you. The other keywords mean
    what the settings under ``figure`` do. All but ``reference``, ``legend`` and ``bands`` have the
    run's values by default.

    Args:
        results: What ``run_sweep`` returned, or a results.zarr that was opened with xarray.
        ax: The Matplotlib axes; by default the current ones.
        y: The metric to draw; by default the experiment's.
        reference: An algorithm's label. The others are then drawn as their difference from it.
        bands: Shade the 95 % confidence intervals.
        curves: A swept parameter whose values get a curve each, such as ``"phase_bits"``.
        labels: What the legend calls the algorithms, as in ``{"mine": "Proposed"}``.
        styles: For each label, any of ``color``, ``linestyle``, ``marker``, ``linewidth`` and
            ``markersize``, as in ``{"mine": {"color": "black"}}``.
        legend: "best", a place such as "lower right", "below", or "none".
        xscale, yscale: "linear" or "log".
        math: Typeset the text between dollar signs in the labels as mathematics.
        **place: One value for each further swept parameter, such as ``n_rf=4``.
    """
    settings = {k: v for k, v in locals().items() if k in _SETTINGS_OF_PLOT and v is not None}
    from pipeline.report.own_axes import draw_results, selected

    # A user's own swept parameter may be called like one of the later settings.
    place |= {
        k: settings.pop(k) for k in _SETTINGS_OF_PLOT[3:] if k in results.dims and k in settings
    }
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    draw_results(selected(results, place), ax, settings)
    return ax
