"""The one place that works out what each curve is granted: hardware, combiner, CSI and power."""

from typing import Literal

import hbf_algorithms as hbf
from pipeline.plan.layout import WHITE_ERROR, Assumptions
from pipeline.plan.methods import Settings, measures_or_reports
from pipeline.plan.specs import DesignSpec

_TRAINING = {"digital": "digital", "connected": "fully connected"}


def assumptions_of(
    request: hbf.Request, spec: DesignSpec, settings: Settings, allocates_power: bool | None
) -> Assumptions:
    """``allocates_power`` is the algorithm's, or what a file of designs says of itself."""
    system, function, lines = request.system, request.algorithm.own, request.system.delay_lines
    return Assumptions(
        architecture=system.architecture.value,
        n_rf=system.n_rf,
        n_streams=system.n_streams,
        amplitudes=_amplitudes(system),
        phase_bits=system.hardware.phase_bits,
        receiver=system.receiver.value,
        n_rf_rx=system.n_rf_rx,
        combiner=_combiner(request),
        estimate=_estimate(spec, settings) or measures_or_reports(request.algorithm, settings.own),
        has_paths=spec.wants_paths,
        power=_power(request, allocates_power),
        is_per_antenna=system.is_per_antenna,
        is_digital_function=function is not None and system.architecture == "digital",
        stated=_stated(request, settings),
        n_ttd=lines.count if lines else 0,
        max_delay_ns=lines.max_delay_ns if lines else 0,
        is_serial=lines is not None and lines.is_serial,
    )


def _amplitudes(system: hbf.System) -> Literal["free", "stepped", "constant", "switched"] | None:
    if system.architecture == "digital" and not system.has_combiner:
        return None
    if system.hardware.has_switches:
        return "switched"
    if system.hardware.has_free_amplitudes:
        return "free"
    return "stepped" if system.hardware.deepest_db else "constant"


def _combiner(request: hbf.Request) -> Literal["own", "joint", "best", "unknown"] | None:
    if not request.system.has_combiner:
        return None
    if request.gets_best_combiner is None:
        return "unknown"
    if request.gets_best_combiner:
        return "best"
    return "joint" if request.algorithm.optimizes_combiner else "own"


def _estimate(spec: DesignSpec, settings: Settings) -> str:
    link = settings.link
    if spec.pilots is not None:
        wiring = _TRAINING.get(spec.pilots.keywords["architecture"], "partially connected")
        words = f"estimated by {link.estimator} from {wiring} training"
    elif spec.estimate is not None:
        words = "outdated" if link.delay_ms else "estimates from a file"
    elif link.nmse_db is not None:
        words = WHITE_ERROR
    else:
        return ""
    return f"{words}, robust design" if link.robust else words


def _power(
    request: hbf.Request, allocates: bool | None
) -> Literal["allocated", "equal", "unknown"] | None:
    if request.n_streams == 1 and not request.system.wideband:
        return None
    if allocates is None:
        return "unknown"
    return "allocated" if allocates else "equal"


def _stated(request: hbf.Request, settings: Settings) -> tuple[str, ...]:
    """A difference between curves that follows from one of these was asked for."""
    algorithm = request.algorithm
    stated = set(settings.stated)
    if algorithm.own is not None:
        stated |= algorithm.own.facts.keys() & {"architecture"}
        if algorithm.own.facts.get("analog") == "amplitude_phase":
            stated.add("analog")
    elif not algorithm.allocates_power:  # it has no other form, so listing it asks for that
        stated.add("water_filling")
    return tuple(sorted(stated))
