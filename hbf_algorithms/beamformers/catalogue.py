"""The catalogue of algorithms. Refusals, ``hbf list`` and the manual's table all come from it."""

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any

from hbf_algorithms.beamformers import digital, search, wmmse, zero_forcing
from hbf_algorithms.beamformers.algorithm import Algorithm
from hbf_algorithms.beamformers.baselines import (
    coordinate,
    delay_phase,
    dictionary,
    factorization,
    greedy_subarrays,
    nulling,
)
from hbf_algorithms.beamformers.options import Iterative, Options, PhaseShifters
from hbf_algorithms.system.description import Architecture, Receiver
from hbf_algorithms.system.problem import Solution

_PAPER = (
    'Majidzadeh, Kaleva, Tervo, Pennanen, Tölli and Latva-aho, "Hybrid Beamforming for mm-Wave '
    'Massive MIMO Systems with Partially Connected RF Architecture"'
)
_EL_AYACH = "El Ayach, Rajagopal, Abu-Surra, Pi and Heath, 2014"
_LINEAR = "Björnson, public code on optimal multi-user transmit beamforming"
_ANY_COMBINER = (Receiver.CONNECTED, Receiver.PARTIAL)
_FOR_USERS = ("groups", "weighted", "max_min")
_ANY_GOAL: dict[str, Any] = dict.fromkeys((*_FOR_USERS, "per_antenna"), True)


def _entry(
    name: str,
    *,
    title: str,
    architecture: str,
    solve: Callable[..., Solution],
    options: type = Options,
    multi_user: bool = False,
    **facts: Any,
) -> Algorithm:
    facts["is_reference"] = architecture == "digital"
    facts |= {} if multi_user else dict.fromkeys(_FOR_USERS, False)
    return Algorithm(name, title, multi_user, Architecture(architecture), solve, options, **facts)


# What each family has in common.
_wmmse = partial(
    _entry,
    solve=wmmse.wmmse,
    options=wmmse.WmmseOptions,
    free_amplitudes=True,
    wideband=True,
    traced=True,
    groups=True,
    weighted=True,
    source=_PAPER,
    revision=2,
)
_full_wmmse = partial(_wmmse, title="Partially connected WMMSE", architecture="full")
_subarray_wmmse = partial(
    _wmmse, title="Partially connected WMMSE, one stream per subarray", architecture="subarray"
)
_search = partial(
    _entry,
    solve=search.solve,
    takes_functions=True,
    options=search.FixedWiringSearchOptions,
    free_amplitudes=True,
    phase_only=True,
    quantized=True,
    wideband=True,
    traced=True,
    revision=4,
    receivers=_ANY_COMBINER,
    optimizes_combiner=True,
    **_ANY_GOAL,
)
_full_search = partial(_search, title="Partially connected search", architecture="full")
_subarray_search = partial(
    _search, title="Partially connected search, one stream per subarray", architecture="subarray"
)
_connected_search = partial(
    _search,
    title="Fully connected search",
    architecture="connected",
    options=search.ConnectedSearchOptions,
    revision=5,
)
_dynamic_search = partial(
    _search,
    title="Dynamic subarray search",
    architecture="dynamic",
    options=search.HybridSearchOptions,
    revision=1,
)
_el_ayach = partial(
    _entry,
    phase_only=True,
    quantized=True,
    wideband=True,
    receivers=(Receiver.CONNECTED,),
    source=_EL_AYACH,
)
_altmin = partial(
    _entry,
    architecture="connected",
    options=factorization.AltMinOptions,
    phase_only=True,
    quantized=True,
    wideband=True,
    receivers=(Receiver.CONNECTED,),
    source="Yu, Shen, Zhang and Letaief, 2016",
)
_omp = partial(
    _el_ayach,
    title="OMP",
    architecture="connected",
    solve=dictionary.omp,
    options=dictionary.OmpOptions,
)
_pe_altmin = partial(_altmin, title="PE-AltMin", solve=factorization.pe_altmin)
_mo_altmin = partial(_altmin, title="MO-AltMin", solve=factorization.mo_altmin)
_pc_altmin = partial(
    _altmin,
    title="Partially connected AltMin",
    architecture="full",
    solve=factorization.pc_altmin,
    receivers=(Receiver.PARTIAL,),
)
_FACTORING_ZF: dict[str, Any] = {"multi_user": True, "groups": True, "receivers": ()}
_wmmse_ei = partial(
    _entry,
    title="WMMSE-EI",
    architecture="full",
    solve=coordinate.wmmse_ei,
    options=coordinate.ElementwiseOptions,
    phase_only=True,
    source="Zhao, Lin, Zhu and Zhang, 2021",
)
_rounding_in_a_band = partial(_entry, phase_only=True, quantized=True, wideband=True)
_delay_phase = partial(
    _rounding_in_a_band, architecture="connected", options=delay_phase.DelayPhaseOptions
)
_digital_for_users = partial(
    _entry, multi_user=True, architecture="digital", wideband=True, groups=True
)
_beams_first = partial(
    _entry, multi_user=True, architecture="connected", phase_only=True, quantized=True, groups=True
)

_ENTRIES = [
    _entry(
        "su_digital_svd",
        title="Digital SVD",
        architecture="digital",
        solve=search.su_capacity,
        per_antenna=True,
        wideband=True,
        source=_PAPER,
    ),
    _entry(
        "su_digital_equal",
        title="Digital SVD, equal powers",
        architecture="digital",
        solve=factorization.su_digital_equal,
        allocates_power=False,
        wideband=True,
        source=_EL_AYACH,
    ),
    _full_wmmse("su_full_wmmse"),
    _subarray_wmmse("su_subarray_wmmse"),
    _entry(
        "su_txrx_zf",
        title="Tx-Rx ZF",
        architecture="subarray",
        solve=zero_forcing.su_txrx_zf,
        options=Iterative,
        free_amplitudes=True,
        traced=True,
        source=_PAPER,
    ),
    _entry(
        "su_analog",
        title="Analog, one stream",
        architecture="analog",
        solve=digital.su_analog,
        free_amplitudes=True,
        source=_PAPER,
    ),
    _full_search("su_full_opt", improves_on="su_full_wmmse"),
    _subarray_search("su_subarray_opt", improves_on="su_subarray_wmmse"),
    _connected_search("su_connected_opt"),
    _dynamic_search("su_dynamic_opt"),
    _omp("su_omp"),
    _el_ayach(
        "su_steering",
        title="Beam steering, one stream",
        architecture="analog",
        solve=dictionary.su_steering,
        options=dictionary.SteeringOptions,
        allocates_power=False,
    ),
    _pe_altmin("su_pe_altmin"),
    _mo_altmin("su_mo_altmin"),
    _pc_altmin("su_pc_altmin"),
    _entry(
        "su_sic",
        title="SIC",
        architecture="subarray",
        solve=coordinate.su_sic,
        options=coordinate.SicOptions,
        allocates_power=False,
        free_amplitudes=True,
        phase_only=True,
        source="Gao, Dai, Han, I and Heath, 2016",
    ),
    _entry(
        "su_sohrabi_yu",
        title="Sohrabi-Yu",
        architecture="full",
        solve=coordinate.su_sohrabi_yu,
        options=coordinate.SohrabiYuOptions,
        wideband=True,
        receivers=_ANY_COMBINER,
        phase_only=True,
        quantized=True,
        source="Sohrabi and Yu, 2016 (connected) and 2017 (partially connected)",
    ),
    _wmmse_ei("su_wmmse_ei"),
    _delay_phase(
        "su_delay_phase",
        title="Delay-phase precoding",
        solve=delay_phase.su_delay_phase,
        source="Dai, Tan, Chen and Poor, 2022",
    ),
    _delay_phase(
        "su_joint_delay",
        title="Joint delay and phase design",
        solve=delay_phase.su_joint_delay,
        source="Nguyen and Kim",
    ),
    _rounding_in_a_band(
        "su_greedy_subarrays",
        title="Greedy dynamic subarrays",
        architecture="dynamic",
        solve=greedy_subarrays.su_greedy_subarrays,
        options=PhaseShifters,
        source="Park, Alkhateeb and Heath, 2017",
    ),
    _wmmse(
        "mu_digital_wmmse",
        title="Digital WMMSE",
        multi_user=True,
        architecture="digital",
        free_amplitudes=False,
    ),
    _digital_for_users(
        "mu_digital_zf",
        title="Digital ZF",
        solve=zero_forcing.mu_digital_zf,
        options=zero_forcing.ZfOptions,
        source=_PAPER,
    ),
    _full_wmmse("mu_full_wmmse", multi_user=True),
    _subarray_wmmse("mu_subarray_wmmse", multi_user=True),
    _entry(
        "mu_subarray_zf",
        title="Partially connected ZF, one stream per subarray",
        multi_user=True,
        architecture="subarray",
        solve=zero_forcing.mu_subarray_zf,
        groups=True,
        free_amplitudes=True,
        source=_PAPER,
    ),
    _digital_for_users(
        "mu_digital_opt",
        title="Digital search",
        solve=search.solve,
        takes_functions=True,
        options=search.SearchOptions,
        traced=True,
        improves_on="mu_digital_wmmse",
        revision=3,
        **_ANY_GOAL,
    ),
    _full_search("mu_full_opt", multi_user=True, improves_on="mu_full_wmmse"),
    _subarray_search("mu_subarray_opt", multi_user=True, improves_on="mu_subarray_wmmse"),
    _connected_search("mu_connected_opt", multi_user=True),
    _dynamic_search("mu_dynamic_opt", multi_user=True),
    _wmmse_ei("mu_wmmse_ei", multi_user=True, revision=2),
    _digital_for_users(
        "mu_rzf",
        title="Digital RZF",
        solve=digital.mu_rzf,
        options=digital.RzfOptions,
        source=_LINEAR,
    ),
    _digital_for_users("mu_mrt", title="Digital MRT", solve=digital.mu_mrt, source=_LINEAR),
    _digital_for_users(
        "mu_digital_bd",
        title="Digital BD",
        solve=nulling.mu_digital_bd,
        source="Spencer, Swindlehurst and Haardt, 2004",
    ),
    _beams_first(
        "mu_two_stage",
        title="Two-stage",
        solve=nulling.mu_two_stage,
        options=nulling.TwoStageOptions,
        receivers=(Receiver.CONNECTED,),
        source="Alkhateeb, Leus and Heath, 2015",
    ),
    _beams_first(
        "mu_hybrid_bd",
        title="Hybrid BD",
        solve=nulling.mu_hybrid_bd,
        options=nulling.HybridBdOptions,
        wideband=True,
        receivers=(Receiver.CONNECTED,),
        source="Ni and Dong, 2016",
    ),
    _beams_first(
        "mu_phased_zf",
        title="Phased ZF",
        solve=nulling.mu_phased_zf,
        options=nulling.PhasedZfOptions,
        source="Liang, Xu and Dong, 2014",
    ),
    _rounding_in_a_band(
        "mu_focusing",
        title="Near-field focusing",
        multi_user=True,
        architecture="connected",
        solve=delay_phase.mu_focusing,
        options=delay_phase.FocusingOptions,
        source="Wang, Mu and Liu",
    ),
    _omp("mu_omp", **_FACTORING_ZF),
    _pe_altmin("mu_pe_altmin", **_FACTORING_ZF),
    _mo_altmin("mu_mo_altmin", **_FACTORING_ZF),
    _pc_altmin("mu_pc_altmin", **_FACTORING_ZF),
]
ALGORITHMS: Mapping[str, Algorithm] = MappingProxyType({each.name: each for each in _ENTRIES})
