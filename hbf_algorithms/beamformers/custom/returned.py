"""From whatever a user's function returns to a checked Solution."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.base.arrays import (
    Complex,
    Real,
    abs2,
    block_diagonal,
    diagonal_blocks,
    hermitian,
    norms,
    unit,
)
from hbf_algorithms.base.checks import ReturnedDesignError
from hbf_algorithms.beamformers.custom.networks import (
    delays_of_lines,
    expected_delays,
    wiring_of,
)
from hbf_algorithms.beamformers.reduced import nearest_beams
from hbf_algorithms.scoring.feasibility import relative_antenna_powers
from hbf_algorithms.system.description import Architecture, Receiver, System
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Solution

# Of the power, and of the distance from the claimed architecture and hardware. Numbers in double
# precision get more than their own rounding, since they may have been computed in single.
_TOLERANCE = 1e-5
_COARSER = {"float32": 2e-4, "complex64": 2e-4, "float16": 1e-2}
_IN_ORDER = ("analog", "digital", "combiner", "trace")
_DECLARE = "write @hbf.declare({0}) above the function, or in a file's entry declare: {{{1}}}"


class Parts(NamedTuple):
    """Of some channels, laid out as in a ``Solution``, but with A in full."""

    precoder: Complex
    analog: Complex | None
    digital: Complex | None
    rx_analog: Complex | None
    rx_digital: Complex | None
    trace: list[NDArray[Any]] | None  # for each channel
    tolerance: float  # that suits the least precise of the returned arrays
    delays: Real | None  # (channel, tx, chain)


def parts_of(returned: Any, system: System, lead: tuple[int, ...], band: tuple[int, ...]) -> Parts:
    """``lead`` is (count,) for a batch and () for one channel; ``band`` likewise."""
    count, n_streams = lead[0] if lead else 1, system.n_streams
    whole, tolerances = (*lead, *band, system.n_tx, n_streams), [_TOLERANCE]

    def array(name: str, value: Any, *own: int, has_band: bool = True) -> Complex:
        expected = (*lead, *(band if has_band else ()), *own)
        try:
            found = np.asarray(value)
        except ValueError:
            raise ReturnedDesignError(
                f"the {name} must be one array of shape {expected}. For a hybrid design, write: "
                "return F_RF, F_BB, or with a hybrid receiver: return F_RF, F_BB, W_RF, W_BB"
            ) from None
        if found.shape != expected or found.dtype.kind not in "iufc":
            hint = "" if name == "precoder" else ". The order is F_RF, F_BB, W_RF, W_BB"
            if "combiner" in name and system.n_users > 1:
                hint = ". Put the users' combiners on the diagonal of one matrix (block_diag)"
            if found.ndim > 1 and found.mT.shape == expected:
                hint = ". That is its transpose: each beam or stream is a column"
            raise ReturnedDesignError(
                f"the function must return a numeric {name} of shape {expected}, "
                f"got {found.dtype} of shape {found.shape}{hint}"
            )
        if not np.isfinite(found).all():
            raise ValueError(f"the {name} holds NaN or infinity")
        tolerances.append(_COARSER.get(found.dtype.name, _TOLERANCE))
        return found.astype(complex).reshape(count, *((-1,) if has_band else ()), *own)

    named = _named(returned, whole, len(lead))
    A = D = None
    B: Complex | None = None
    E: Complex | None = None
    if "precoder" in named:
        V = array("precoder", named["precoder"], system.n_tx, n_streams)
    else:
        is_digital = system.architecture is Architecture.DIGITAL
        n_rf = (np.shape(named["analog"]) or (0,))[-1] if is_digital else system.n_rf
        A = array("F_RF or `analog`", named["analog"], system.n_tx, n_rf, has_band=False)
        D = array("F_BB or `digital`", named["digital"], n_rf, n_streams)
        V = A[:, None] @ D
    delays = None
    if (given := named.get("delays_ns")) is not None:
        if A is None or D is None or np.iscomplexobj(given):
            raise ReturnedDesignError("delays_ns must be real, and needs analog and digital too")
        delays = array("delays_ns", given, *A.shape[1:], has_band=False).real
        if system.delay_lines is not None:
            V = (A[:, None] * system.delay_lines.phasors(delays, D.shape[1])) @ D
    delays = expected_delays(delays, system)
    if (combiner := named.get("combiner")) is not None:
        if system.rx_per_user == 1:
            raise ReturnedDesignError(
                "users with one antenna have no combiner: return None in its place"
            )
        first, *second = combiner if isinstance(combiner, tuple) else (combiner,)
        if not system.has_combiner and not (len(second) == 1 and np.ndim(first) == len(lead) + 2):
            E = array("combiner", combiner, system.n_rx, n_streams)
        else:
            chains = system.n_users * system.n_rf_rx or np.shape(first)[-1]
            B = array(
                "W_RF or combiner's analog matrix", first, system.n_rx, chains, has_band=False
            )
            if second:
                E = array("W_BB or combiner's digital matrix", second[0], chains, n_streams)
    if B is not None and E is not None and not system.has_combiner:
        E = B[:, None] @ E  # a digital receiver applies their product
        B = None
    traces = None
    if (trace := named.get("trace")) is not None:
        traces = [np.asarray(each) for each in (trace if lead else [trace])]
        if len(traces) != count or any(each.ndim != 1 or not each.size for each in traces):
            raise ReturnedDesignError(
                "the last value that you return is read as the trace, which lists the rate at "
                "the start and after each iteration. To return a hybrid combiner, write: return "
                "F_RF, F_BB, W_RF, W_BB"
            )
        traces = [each.astype(float) for each in traces]
        if not all(np.isfinite(each).all() for each in traces):
            raise ValueError(
                "the trace must list finite rates: first the one at the start, then one for each "
                "iteration"
            )
    return Parts(V, A, D, B, E, traces, max(tolerances), delays)


def _named(returned: Any, whole: tuple[int, ...], n_leading: int) -> dict[str, Any]:
    """``whole`` is the shape of a precoder, with ``n_leading`` axes for a batch."""
    if isinstance(returned, Mapping):
        named = {name: value for name, value in returned.items() if value is not None}
        if named.keys() - {"combiner", "trace", "delays_ns"} not in (
            {"precoder"},
            {"analog", "digital"},
        ):
            raise ReturnedDesignError(
                "the function's dict must hold precoder, or analog and digital, and may hold "
                f"combiner, trace and delays_ns; got {', '.join(map(str, named))}"
            )
        return named
    has_fourth = isinstance(returned, tuple) and len(returned) in (4, 5)
    if has_fourth and _depth(returned[3]) >= n_leading + 2 and not _is_one_array(returned, whole):
        returned = *returned[:2], returned[2:4], *returned[4:]  # W_BB, where a trace would stand
    if not isinstance(returned, tuple) or not 2 <= len(returned) <= len(_IN_ORDER):
        return {"precoder": returned}
    if _is_one_array(returned, whole):
        return {"precoder": returned}
    return dict(zip(_IN_ORDER, returned, strict=False))


def _is_one_array(parts: tuple[Any, ...], whole: tuple[int, ...]) -> bool:
    """Whether the parts are the rows, subcarriers or channels of a precoder."""
    return len(parts) == whole[0] and [np.shape(part) for part in parts[:2]] == [whole[1:]] * 2


def _depth(value: Any) -> int:
    """Its number of axes. The traces of a batch may differ in length, and so make no array."""
    if isinstance(value, list | tuple):
        return 1 + _depth(value[0]) if value else 1
    return int(np.ndim(value))


def joined(parts: list[Parts]) -> Parts:
    columns: list[Any] = []
    for name, column in zip(Parts._fields, zip(*parts, strict=True), strict=True):
        if len({each is None for each in column}) > 1:
            raise ReturnedDesignError(
                f"the function returned {name} for some channels and not for others"
            )
        if column[0] is None:
            columns.append(None)
        elif name == "tolerance":
            columns.append(max(column))
        elif name == "trace":
            columns.append([trace for traces in column for trace in traces])
        else:
            columns.append(np.concatenate(column))
    return Parts(*columns)


def checked_solution(parts: Parts, system: System, power: int, room: int, rotate: bool) -> Solution:
    """``power`` is the declared one, and ``room`` the length of the traces to keep, or 0."""
    tolerance = parts.tolerance
    _check_power(parts, system, power)
    tx_beams, digital = _factors(parts, system, tolerance * np.sqrt(power))
    digital = digital / np.sqrt(power)
    delays = None if parts.delays is None else delays_of_lines(parts.delays, system, tolerance)
    digital = _at_exact_power(system, tx_beams, digital, delays, tolerance)
    B, E = parts.rx_analog, parts.rx_digital
    for part in (part for part in (B, E) if part is not None):
        own = block_diagonal(diagonal_blocks(part, system.n_users))
        if np.abs(part - own).max() > tolerance * np.abs(part).max():
            raise ReturnedDesignError(
                "the combiner must be block diagonal: each user can combine only its own antennas"
            )
    if B is not None:
        each = diagonal_blocks(B, system.n_users).reshape(-1, system.user_rows, system.n_rf_rx)
        is_partial = system.receiver is Receiver.PARTIAL
        beams = _beams(each, is_partial, "the combiner", "receiver=partial", tolerance)
        beams = _on_hardware(beams, beams, system.hardware, "the combiner", tolerance)
        each = block_diagonal(beams[..., None]) if is_partial else beams.mT
        B = block_diagonal(each.reshape(len(B), system.n_users, *each.shape[1:]))
        B, E = unit(B, 1), None if E is None else E * norms(B, 1).mT[:, None]
    iterations, trace = (
        np.array([len(each) - 1 for each in parts.trace] if parts.trace else [0]),
        None,
    )
    if parts.trace and room:
        if iterations.max() >= room:
            raise ReturnedDesignError(
                f"the trace has {iterations.max() + 1} rates, but at most {room} are stored: give "
                "the function a parameter max_iterations that is large enough"
            )
        trace = np.array([np.pad(each, (0, room - len(each))) for each in parts.trace])
    return Solution(
        tx_beams,
        digital,
        iterations,
        trace=trace,
        rotate=rotate,
        rx_analog=B,
        rx_digital=E,
        delays=delays,
    )


def _check_power(parts: Parts, system: System, declared: int) -> None:
    power = abs2(parts.precoder).sum(axis=(2, 3)).mean(axis=1)
    if not power.all():
        raise ValueError(f"the precoder has power 0; it must be {declared}")
    excess = power / declared - 1
    if not (wrong := (excess if system.is_per_antenna else np.abs(excess)) > parts.tolerance).any():
        return
    found, cure = power[wrong][0], "Divide it, or F_BB, by the Frobenius norm of F_RF @ F_BB"
    if declared > 1:
        cure += ', and multiply by sqrt(n_streams), as power="streams" says'
    elif abs(found / system.n_streams - 1) <= parts.tolerance:
        declaration = _DECLARE.format('power="streams"', "power: streams")
        cure = f"To keep the power Ns, as in El Ayach and Yu, {declaration}"
    raise ReturnedDesignError(f"the precoder has power {found:.7g}; it must be {declared}. {cure}")


def _factors(parts: Parts, system: System, slack: float) -> tuple[Complex | None, Complex]:
    """The beams of A, and D. On each subcarrier, A D may miss the precoder by ``slack``."""
    V, wiring, tolerance = parts.precoder, system.architecture, parts.tolerance
    count, n_subcarriers, n_tx, n_streams = V.shape
    if wiring is Architecture.DIGITAL:
        return None, V
    is_connected = not wiring.has_subarrays
    if parts.analog is not None and parts.digital is not None:
        claim = f"the architecture '{wiring}'"
        beams = _beams(parts.analog, not is_connected, "analog", claim, tolerance)
        beams, digital = unit(beams), parts.digital * norms(beams)[:, None]
        used = beams
        if parts.delays is not None:  # the architecture is checked without them
            V = parts.analog[:, None] @ parts.digital
    elif is_connected:
        if system.n_rf > 1 and (system.hardware != Hardware() or system.is_dynamic):
            raise ReturnedDesignError(
                "the constraints on this F_RF cannot be checked from the product "
                "F_RF @ F_BB alone. Write: return F_RF, F_BB"
            )
        columns = V.swapaxes(1, 2).reshape(count, n_tx, -1)
        basis = np.linalg.svd(columns, full_matrices=columns.shape[2] < system.n_rf)[0]
        used = beams = basis[..., : system.n_rf].mT
        digital = hermitian(beams.mT)[:, None] @ V
    else:
        beams, digital = nearest_beams(V.reshape(count, n_subcarriers, system.n_rf, -1, n_streams))
        used = beams[digital.any(axis=(1, 3))]

    if is_connected:
        built = beams.mT[:, None] @ digital
        rule = f"all its columns must lie in the span of {system.n_rf} beams"
    else:
        rule = (
            "it is partially connected, so each subarray's rows must be one beam times one row of "
            'F_BB. If every RF chain reaches every antenna, write architecture="fully_connected"'
        )
        if wiring is Architecture.SUBARRAY:
            digital, rule = digital * np.eye(n_streams), "stream i may use subarray i only"
        built = (beams[:, None, :, :, None] * digital[:, :, :, None]).reshape(V.shape)
    if (norms((V - built).reshape(count, -1)) > slack * np.sqrt(n_subcarriers)).any():
        raise ReturnedDesignError(
            f"the precoder does not fit the architecture '{wiring}' that you declared: {rule}"
        )
    is_wired = wiring_of(beams, system, tolerance)
    if system.is_dynamic:  # the hardware is checked as if each beam's strongest filled its gaps
        peaks = np.take_along_axis(beams, np.abs(beams).argmax(axis=-1, keepdims=True), axis=-1)
        used = beams = np.where(is_wired, beams, peaks)
    exact = _on_hardware(beams, used, system.hardware, "the precoder", tolerance) * is_wired
    return unit(exact), digital * norms(exact)[:, None]


def _at_exact_power(
    system: System, beams: Complex | None, digital: Complex, delays: Real | None, tolerance: float
) -> Complex:
    """D, scaled so that no rounding error adds to the power or takes from it."""
    powers = relative_antenna_powers(system, beams, digital, delays)
    if system.is_per_antenna:  # it may send less, and a real excess gets a status of its own
        peak = powers.max(axis=1)
        used = np.where((peak > 1) & (peak <= 1 + tolerance), peak, 1)
    else:
        used = powers.mean(axis=1)
    return digital / np.sqrt(used)[:, None, None, None]


def _beams(
    matrix: Complex, has_subarrays: bool, name: str, wiring: str, tolerance: float
) -> Complex:
    """(channel, chain, antenna), of an analog matrix."""
    if not has_subarrays:
        return matrix.mT
    count, _, chains = matrix.shape
    blocks = matrix.reshape(count, chains, -1, chains)
    if (np.abs(blocks) * (1 - np.eye(chains))[:, None]).max() > tolerance * np.abs(matrix).max():
        key = "receiver" if "receiver" in wiring else "architecture"
        raise ReturnedDesignError(
            f"{name} does not fit {wiring}, which is partially connected: column i may use "
            "subarray i only. If every RF chain reaches every antenna, write "
            f'{key}="fully_connected"'
        )
    return blocks.diagonal(axis1=1, axis2=3).mT


def _on_hardware(
    beams: Complex, used: Complex, hardware: Hardware, name: str, tolerance: float
) -> Complex:
    """The beams exactly on the hardware's settings, if those that are ``used`` nearly are."""
    if hardware == Hardware():
        return beams
    if rule := hardware.misfit(used, tolerance):
        cure = (
            ". Give the function a parameter phase_bits, and quantise its phases to that resolution"
        )
        raise ReturnedDesignError(
            f"{name} violates its RF constraints; {rule}{cure if 'phase_bits' in rule else ''}"
        )
    return hardware.exact(beams)
