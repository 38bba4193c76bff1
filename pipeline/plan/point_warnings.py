"""What the user is warned of at one point of a sweep."""

from collections.abc import Iterator

import hbf_algorithms as hbf
from pipeline.config.fields import is_reference
from pipeline.plan.link import NMSE_BESIDE_FILE, level_warnings
from pipeline.plan.methods import Settings
from pipeline.plan.specs import DesignSpec

DIFFERENT_GOALS = (
    "The curves have different objectives or constraints, and objective_value and feasible hold "
    "each curve's own. To judge all by the same functions, set link.objective and link.constraints."
)


def point_warnings(
    spec: DesignSpec, request: hbf.Request, settings: Settings
) -> Iterator[str | None]:
    yield from level_warnings(spec.channel.power_db, settings.link)
    yield from settings.notes
    yield _estimate_warning(spec)
    yield from request.warnings
    for name in settings.unheeded:
        if is_reference(getattr(settings.link, name)):
            yield f"{spec.method.name} does not design for your functions, but is judged by them."
        else:
            yield (
                f"{spec.method.name} cannot design for link.{name}, so it is run without that "
                "setting."
            )
    if spec.pilots and spec.pilots.function is None and request.system.has_combiner:
        yield (
            "The built-in estimators hear every receive antenna at once. A hybrid receiver would "
            "need more time slots for that than are counted here."
        )
    if (system := request.system).one_user and system.rx_per_user:
        yield (
            f"n_rx={system.n_rx} counts the antennas of all users, so rx_per_user={system.n_rx} "
            "leaves a single user."
        )


def _estimate_warning(spec: DesignSpec) -> str | None:
    has_nmse = spec.keywords["nmse_db"] is not None
    if "trace" in spec.extras and (has_nmse or spec.estimate or spec.pilots):
        return (
            "Convergence histories show the rate on the estimated channel, which is above the "
            "rate on the true one."
        )
    if spec.keywords["robust"] and spec.pilots and spec.pilots.leaves_out_directions:
        return (
            f"With estimator={spec.pilots.keywords['estimator']}, most of the error lies in "
            "directions that were not measured or not kept, and in which no precoder sends. "
            "robust=true counts it as noise all the same, and can lose much at high SNR."
        )
    if has_nmse and spec.estimate and not spec.keywords["robust"]:
        return NMSE_BESIDE_FILE
    return None
