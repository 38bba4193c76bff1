"""The channel models that configs can name."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.base.checks import one_of
from hbf_algorithms.base.paths import Paths
from hbf_algorithms.channels._cdl.model import cdl_channel
from hbf_algorithms.channels._clustered import clustered_channel
from hbf_algorithms.channels._geometric import ula_channel
from hbf_algorithms.channels._nyusim.model import nyusim_channel
from hbf_algorithms.channels._rayleigh import rayleigh_channel
from hbf_algorithms.channels._scene import Scene


class ChannelModel(NamedTuple):
    """``draw(n_realizations, *, seed, first, users, ...)``; each further keyword is a setting."""

    draw: Callable[..., Complex]
    revision: int = 1  # raised whenever its channels change, which retires their checkpoints
    offers_paths: bool = False  # sweeps hand them to our algorithms unasked, as its papers do
    summary: str = ""  # for reports, with settings in braces
    # Settings that have no effect while all of these others are at their defaults.
    needs: Mapping[str, tuple[str, ...]] = MappingProxyType({})
    title: str = ""  # for figures, with settings in braces
    is_vertical_first: bool = False  # a planar array's first axis of antennas runs upwards
    is_conjugate: bool = False  # its transmit responses enter H as a^T, and not as a^H
    is_cheap: bool = False  # drawing a channel takes no longer than storing and reading it

    @property
    def scene(self) -> Callable[..., Scene] | None:
        """Takes what ``draw`` does; None for a model that is not made of rays."""
        return getattr(self.draw, "__wrapped__", None)

    def planar_shapes(self, **settings: Any) -> dict[str, list[int]]:
        """``tx_shape`` and ``rx_shape`` as these settings resolve them, for planar arrays only."""
        if self.scene is None:
            return {}
        geometry = self.scene(1, **settings).geometry
        arrays = {"tx_shape": geometry.tx, "rx_shape": geometry.rx}
        return {
            name: array.shape for name, array in arrays.items() if max(array.shape) < array.size
        }

    def pattern_options(self, **settings: Any) -> dict[str, Any]:
        """What ``beam_pattern`` should be told of the transmit array of these settings."""
        if self.scene is None:
            return {}
        geometry = self.scene(1, **settings).geometry
        tx, carrier = geometry.tx, geometry.squint_carrier_ghz
        is_turned = self.is_vertical_first and tx.kind == "URA"
        return {
            "shape": tx.shape[::-1] if is_turned else tx.shape,
            "spacing": [getattr(tx, "row_spacing", tx.spacing), tx.spacing],
            "vertical_first": is_turned,
            "conjugate": self.is_conjugate,
            "relative_frequency": (1 + geometry.offsets_ghz / carrier).tolist() if carrier else 1,
        }

    def band(self, **settings: Any) -> dict[str, float]:
        """``frequency_ghz`` and ``bandwidth_mhz``, as far as these settings give them."""
        geometry = self.scene(1, **settings).geometry if self.scene else None
        if geometry is not None and (carrier := geometry.squint_carrier_ghz):
            return {"frequency_ghz": carrier, "bandwidth_mhz": geometry.bandwidth_mhz}
        names = ("frequency_ghz", "bandwidth_mhz")
        return {name: settings[name] for name in names if settings.get(name) is not None}

    def training_options(self, **settings: Any) -> dict[str, Any]:
        """What ``estimate_channel`` should be told of the transmit array of these settings."""
        if self.scene is None:
            return {}
        geometry = self.scene(1, **settings).geometry
        known: dict[str, Any] = (
            {"tx_shape": geometry.tx.shape} if geometry.tx.size > geometry.tx.columns else {}
        )
        if carrier := geometry.squint_carrier_ghz:
            known |= {
                "squint": geometry.bandwidth_mhz / 1000 / carrier,
                "spacing": geometry.tx.widest_spacing,
            }
        return known


_BAND, _MOTION = ("n_subcarriers",), ("speed_m_per_s",)

CHANNEL_MODELS: Mapping[str, ChannelModel] = MappingProxyType(
    {
        "ula": ChannelModel(
            ula_channel,
            title="geometric channel",
            is_cheap=True,
            summary="geometric, with {n_paths} paths between linear arrays",
            needs={
                "max_delay_ns": _BAND,
                "bandwidth_mhz": _BAND,
                "frequency_ghz": ("beam_squint", "near_field_m"),
            },
        ),
        "nyusim": ChannelModel(
            nyusim_channel,
            title="NYUSIM {scenario}",
            summary="NYUSIM's {scenario} at {frequency_ghz} GHz and {distance_m} m, "
            "with path loss (line of sight: {los})",
            needs={"foliage_db_per_m": ("foliage_m",), "mast_height_m": ("scenario",)},
        ),
        "clustered": ChannelModel(
            clustered_channel,
            title="clustered channel",
            is_vertical_first=True,
            offers_paths=True,
            needs={
                "frequency_ghz": ("beam_squint", "near_field_m"),
                "bandwidth_mhz": ("beam_squint",),
            },
            summary="{n_clusters} clusters of {n_rays} rays, spread by {angle_spread_deg} degrees",
        ),
        "cdl": ChannelModel(
            cdl_channel,
            title="3GPP CDL-{profile}",
            is_conjugate=True,
            summary="3GPP CDL-{profile}, with a delay spread of {delay_spread_ns} ns",
            needs={
                "delay_spread_ns": _BAND,
                "bandwidth_mhz": _BAND,
                "frequency_ghz": ("beam_squint", *_MOTION),
                "speed_m_per_s": ("time_ms",),
                "time_ms": _MOTION,
                "travel_azimuth_deg": _MOTION,
                "travel_zenith_deg": _MOTION,
            },
        ),
        "rayleigh": ChannelModel(
            rayleigh_channel, summary="Rayleigh", title="Rayleigh fading", is_cheap=True
        ),
    }
)


def channel_paths(model: str, n_realizations: int, **settings: Any) -> Paths:
    """The gains, angles and array responses of the channels that a model draws.

    Args:
        model: A name from ``CHANNEL_MODELS``, such as ``"clustered"`` for ``clustered_channel``.
        n_realizations: The number of channels.
        **settings: The keywords that you gave the model's function, including ``seed``.

    Returns:
        A ``Paths``.
    """
    scenes = {name: each.scene for name, each in CHANNEL_MODELS.items() if each.scene}
    one_of("model", model, list(scenes))
    return scenes[model](n_realizations, **settings).paths()
