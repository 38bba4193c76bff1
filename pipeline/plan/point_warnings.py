"""What the user is warned of at one point of a sweep."""

from collections.abc import Iterator

import hbf_algorithms as hbf
from pipeline.plan.link import NMSE_BESIDE_FILE, level_warnings
from pipeline.plan.methods import Settings
from pipeline.plan.recipes import Recipe
from pipeline.user_code.function import is_reference

DIFFERENT_GOALS = (
    "The curves have different objectives or constraints, and objective_value and feasible hold "
    "each curve's own. To judge all by the same functions, set link.objective and link.constraints."
)


def point_warnings(
    recipe: Recipe, request: hbf.Request, settings: Settings
) -> Iterator[str | None]:
    yield from level_warnings(recipe.channel.power_db, settings.link)
    yield from settings.notes
    yield _estimate_warning(recipe)
    yield from request.warnings
    for name in settings.unheeded:
        if is_reference(getattr(settings.link, name)):
            yield f"{recipe.method.name} does not design for your functions, but is judged by them."
        else:
            yield (
                f"{recipe.method.name} cannot design for link.{name}, so it is run without that "
                "setting."
            )
    if recipe.pilots and recipe.pilots.function is None and request.system.has_combiner:
        yield (
            "The built-in estimators hear every receive antenna at once. A hybrid receiver would "
            "need more time slots for that than are counted here."
        )
    if (system := request.system).one_user and system.rx_per_user:
        yield (
            f"n_rx={system.n_rx} counts the antennas of all users, so rx_per_user={system.n_rx} "
            "leaves a single user."
        )


def _estimate_warning(recipe: Recipe) -> str | None:
    has_nmse = recipe.keywords["nmse_db"] is not None
    if "trace" in recipe.extras and (has_nmse or recipe.estimate or recipe.pilots):
        return (
            "Convergence histories show the rate on the estimated channel, which is above the "
            "rate on the true one."
        )
    if recipe.keywords["robust"] and recipe.pilots and recipe.pilots.leaves_out_directions:
        return (
            f"With estimator={recipe.pilots.keywords['estimator']}, most of the error lies in "
            "directions that were not measured or not kept, and in which no precoder sends. "
            "robust=true counts it as noise all the same, and can lose much at high SNR."
        )
    if has_nmse and recipe.estimate and not recipe.keywords["robust"]:
        return NMSE_BESIDE_FILE
    return None
