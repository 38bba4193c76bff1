"""Running a sweep from a script or a notebook."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray


def run_sweep(
    *overrides: str, multirun: bool = False, recompute: Sequence[str] = ()
) -> "xarray.Dataset":
    """Do what ``hbf run`` does with these overrides, and return the results, loaded in memory.

    Unlike the command, it defaults to ``cluster=none`` and ``orchestrator=none``. A script that
    asks for ``cluster=local`` needs the usual ``if __name__ == "__main__":`` guard.
    ``recompute`` names algorithms whose checkpoints are to be replaced.

    Raises:
        SweepError: For a bad config, and when some designs failed; the rest are then on disk.
    """
    # Imported here because workers import this package, and must not load Hydra.
    from pipeline.config.compose import compose_study
    from pipeline.errors import SweepError
    from pipeline.orchestration.launch import launch
    from pipeline.orchestration.sweep import plan_for
    from pipeline.store.results import open_results

    study = compose_study(["cluster=none", "orchestrator=none", *overrides], multirun=multirun)
    names = (recompute,) if isinstance(recompute, str) else tuple(recompute)
    plan = plan_for(study.model_copy(update={"recompute": names}))
    for note in plan.layout.notes:
        warnings.warn(note, stacklevel=2)
    outcome = launch(plan)
    for note in outcome.warnings:
        warnings.warn(note, stacklevel=2)
    if outcome.problems:
        raise SweepError("\n".join(outcome.problems))
    return open_results(outcome.location).load()
