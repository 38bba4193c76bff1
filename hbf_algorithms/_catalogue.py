"""The catalogue of algorithms."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from hbf_algorithms._checks import one_of
from hbf_algorithms.beamformers import coordinate, digital, factorization, search, zero_forcing
from hbf_algorithms.beamformers.custom import solve_with
from hbf_algorithms.beamformers.options import Iterative, NoOptions
from hbf_algorithms.beamformers.problem import Architecture, Problem, Solution
from hbf_algorithms.beamformers.wmmse import WmmseOptions, wmmse


@dataclass(frozen=True)
class Algorithm:
    """An entry of the catalogue, or the result of ``custom_algorithm``.

    Attributes:
        name: What ``design`` and the configs call it.
        title: What a figure's legend calls it.
        multi_user: Whether the rows of H are separate users.
        architecture: The hardware that it designs for.
        wideband: Whether it accepts ``wideband=True``.
        traced: Whether it accepts ``trace=True``.
        source: The publication that it comes from.
        revision: Raised whenever its results change, which retires their checkpoints.
    """

    name: str
    title: str
    multi_user: bool
    architecture: Architecture
    _solve: Callable[[Problem, Any], Solution] = dataclasses.field(repr=False)
    _options: type = dataclasses.field(repr=False)
    wideband: bool = False
    traced: bool = False
    source: str = ""
    revision: int = 1

    @property
    def options(self) -> dict[str, Any]:
        """The algorithm's own options, with their defaults."""
        return {
            field.name: field.default_factory()
            if callable(field.default_factory)
            else field.default
            for field in dataclasses.fields(self._options)
        }


_PAPER = (
    'Majidzadeh, Kaleva, Tervo, Pennanen, Tölli and Latva-aho, "Hybrid Beamforming for mm-Wave '
    'Massive MIMO Systems with Partially Connected RF Architecture"'
)
_ALTMIN = "Yu, Shen, Zhang and Letaief, 2016"
_ZHAO = "Zhao, Lin, Zhu and Zhang, 2021"
_LINEAR = "Björnson, public code on optimal multi-user transmit beamforming"

# What each family has in common: (solver, options, wideband, traced, source, revision)
_WMMSE = (wmmse, WmmseOptions, True, True, _PAPER, 2)
_SEARCH = (search.hybrid_opt, search.HybridSearchOptions, True, True, "", 2)
_CONNECTED = (search.hybrid_opt, search.ConnectedSearchOptions, True, True, "", 2)
_EI = (coordinate.wmmse_ei, coordinate.ElementwiseOptions, False, False, _ZHAO)
_FIT = (factorization.AltMinOptions, False, False, _ALTMIN)

# fmt: off
_ENTRIES: list[tuple[Any, ...]] = [
    ("su_digital_svd", "Digital SVD", "digital",
     digital.su_digital_svd, NoOptions, True, False, _PAPER),
    ("su_full_wmmse", "Full-array WMMSE", "full", *_WMMSE),
    ("su_subarray_wmmse", "Subarray WMMSE", "subarray", *_WMMSE),
    ("su_txrx_zf", "Tx-Rx ZF", "subarray",
     zero_forcing.su_txrx_zf, Iterative, False, True, _PAPER),
    ("su_analog", "Analog", "analog", digital.su_analog, NoOptions, False, False, _PAPER),
    ("su_full_opt", "Full-array search", "full", *_SEARCH),
    ("su_subarray_opt", "Subarray search", "subarray", *_SEARCH),
    ("su_connected_opt", "Fully connected search", "connected", *_CONNECTED),
    ("su_omp", "OMP", "connected", factorization.su_omp, factorization.OmpOptions, False, False,
     "El Ayach, Rajagopal, Abu-Surra, Pi and Heath, 2014"),
    ("su_pe_altmin", "PE-AltMin", "connected", factorization.su_pe_altmin, *_FIT),
    ("su_mo_altmin", "MO-AltMin", "connected", factorization.su_mo_altmin, *_FIT),
    ("su_pc_altmin", "Partially connected AltMin", "full", factorization.su_pc_altmin, *_FIT),
    ("su_sic", "SIC", "subarray", coordinate.su_sic, coordinate.SicOptions, False, False,
     "Gao, Dai, Han, I and Heath, 2016"),
    ("su_sohrabi_yu", "Sohrabi-Yu", "full", coordinate.su_sohrabi_yu, coordinate.SohrabiYuOptions,
     False, False, "Sohrabi and Yu, 2016 (connected) and 2017 (partially connected)"),
    ("su_wmmse_ei", "WMMSE-EI", "full", *_EI),
    ("mu_digital_wmmse", "Digital WMMSE", "digital", *_WMMSE),
    ("mu_digital_zf", "Digital ZF", "digital",
     zero_forcing.mu_digital_zf, NoOptions, True, False, _PAPER),
    ("mu_full_wmmse", "Full-array WMMSE", "full", *_WMMSE),
    ("mu_subarray_wmmse", "Subarray WMMSE", "subarray", *_WMMSE),
    ("mu_subarray_zf", "Subarray ZF", "subarray",
     zero_forcing.mu_subarray_zf, NoOptions, False, False, _PAPER),
    ("mu_digital_opt", "Digital search", "digital",
     search.mu_digital_opt, search.SearchOptions, True, True, "", 2),
    ("mu_full_opt", "Full-array search", "full", *_SEARCH),
    ("mu_subarray_opt", "Subarray search", "subarray", *_SEARCH),
    ("mu_connected_opt", "Fully connected search", "connected", *_CONNECTED),
    ("mu_wmmse_ei", "WMMSE-EI", "full", *_EI, 2),
    ("mu_rzf", "Digital RZF", "digital", digital.mu_rzf, digital.RzfOptions, True, False, _LINEAR),
    ("mu_mrt", "Digital MRT", "digital", digital.mu_mrt, NoOptions, True, False, _LINEAR),
]
# fmt: on

ALGORITHMS: Mapping[str, Algorithm] = MappingProxyType(
    {
        name: Algorithm(name, title, name.startswith("mu_"), Architecture(wiring), *rest)
        for name, title, wiring, *rest in _ENTRIES
    }
)


def custom_algorithm(
    function: Callable[..., Any], *, multi_user: bool = False, architecture: str = "digital"
) -> Algorithm:
    """Make your own function usable wherever an algorithm's name is.

    Args:
        function: ``function(H, snr_db, ...)`` takes one channel ``(n_rx, n_tx)`` and returns a
            precoder ``(n_tx, n_streams)`` of power 1. Its further parameters are its options,
            except ``n_rf``, ``n_streams`` and ``wideband``, which are filled in if it has them.
            With ``wideband=True``, H and the precoder lead with a subcarrier axis.
        multi_user: Whether row k of H is a user who wants stream k.
        architecture: "digital", "connected", "full", "subarray" or "analog". The precoder's shape,
            power and fit to this architecture are checked on every call.
    """
    one_of("architecture", architecture, list(Architecture))
    name = getattr(function, "__name__", type(function).__name__)
    signature = inspect.signature(function).parameters.values()
    parameters = [p for p in signature if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    if len(parameters) < 2:
        raise ValueError(f"{name} must take H and snr_db as its first two arguments")
    defaults = {parameter.name: parameter.default for parameter in parameters[2:]}
    for taken in defaults.keys() & {"nmse_db", "robust", "trace", "estimate", "n_rx", "n_tx"}:
        raise ValueError(
            f"{name} has a parameter {taken}, which design() keeps for itself; rename it"
        )
    link = {"n_rf", "n_streams"} & defaults.keys()
    options = dataclasses.make_dataclass(
        "CustomOptions",
        [(key, Any, _default(value)) for key, value in defaults.items() if key not in link],
        frozen=True,
        kw_only=True,
    )

    def solve(problem: Problem, chosen: Any) -> Solution:
        return solve_with(function, problem, vars(chosen) | {k: getattr(problem, k) for k in link})

    wiring, wideband = Architecture(architecture), "wideband" in defaults
    return Algorithm(name, name, multi_user, wiring, solve, options, wideband)


def _default(value: Any) -> Any:
    if value is inspect.Parameter.empty:
        return dataclasses.field()
    return dataclasses.field(default_factory=lambda: value)
