"""The SNR of a link, and whether it suits the channels."""

import math
from typing import Any

from hbf_algorithms.toolkit import PROBLEM_KEYWORDS
from pipeline.config.schema import Link
from pipeline.errors import SweepError

NMSE_BESIDE_FILE = (
    "The estimate comes from a file, so nmse_db adds no error. It only tells robust designs how "
    "large the error is."
)
_NOMINAL_SNR_DB = 5
_BUDGET = (
    "tx_gain_db",
    "rx_gain_db",
    "noise_density_dbm_hz",
    "noise_bandwidth_mhz",
    "noise_figure_db",
)
_FAINT_DB, _LOUD_DB = -30, 90  # a received SNR beyond these is probably not what was meant


def snr_db(link: Link) -> float:
    """The nominal SNR, or that of the link budget for a channel of unit gain."""
    if link.transmit_power_w is None:
        if changed := [n for n in _BUDGET if getattr(link, n) != Link.model_fields[n].default]:
            name = changed[0]
            raise SweepError(
                f"link.{name} is part of the link budget, which needs link.transmit_power_w"
            )
        return _NOMINAL_SNR_DB if link.snr_db is None else link.snr_db
    if link.snr_db is not None:
        raise SweepError(
            "both snr_db and link.transmit_power_w set the SNR. Remove one: "
            "link.snr_db=null or link.transmit_power_w=null."
        )
    sent_dbm = 10 * math.log10(link.transmit_power_w * 1e3) + link.tx_gain_db + link.rx_gain_db
    noise_dbm = link.noise_density_dbm_hz + 10 * math.log10(link.noise_bandwidth_mhz * 1e6)
    return sent_dbm - noise_dbm - link.noise_figure_db


def design_keywords(link: Link, shape: tuple[int, ...]) -> dict[str, Any]:
    """What ``design`` needs to know of this link, on channels of this shape."""
    own = link.model_dump(include={"n_rf", "n_streams", *PROBLEM_KEYWORDS, "nmse_db", "robust"})
    return own | {"wideband": len(shape) == 3}


def level_warnings(power_db: float, link: Link) -> list[str]:
    """For channels whose entries have this mean power."""
    snr, has_budget = snr_db(link), link.transmit_power_w is not None
    found = []
    if not has_budget and max(power_db, power_db + snr) < _FAINT_DB:
        found.append(
            "The channels contain path loss, but snr_db applies to them as they are, so the rates "
            "will be near zero. Set channel.normalize=realization, or use a link budget: "
            "link.snr_db=null link.transmit_power_w=10"
        )
    if has_budget and power_db + snr > _LOUD_DB:
        found.append(
            f"The link budget gives a received SNR above {_LOUD_DB} dB: these channels seem to "
            "hold no path loss. Use link.snr_db with link.transmit_power_w=null."
        )
    pilot_snr = link.pilot_snr_db if link.estimator is not None else None
    if pilot_snr is not None and max(power_db, power_db + pilot_snr) < _FAINT_DB:
        found.append(
            "The channels contain path loss, but pilot_snr_db applies to them as they are, so the "
            "pilots lie far below the noise. Set link.pilot_snr_db=null to send them with the "
            "link's own SNR."
        )
    return found
