"""Options that hold something for each channel, such as a starting precoder or the paths."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers
from hbf_algorithms.base.paths import Paths
from hbf_algorithms.system.inputs import ChannelArray

_MAY_HOLD_ARRAYS = Paths, np.ndarray, tuple


def _map(options: Any, change: Callable[[dataclasses.Field[Any], Any], Any]) -> Any:
    """Apply change(field, item) to all paths, and to the arrays declared ``per_channel``."""
    changed = {}
    for value in vars(options).values():
        if isinstance(value, _MAY_HOLD_ARRAYS):
            break
    else:
        return options
    for field in dataclasses.fields(options):
        if isinstance(value := getattr(options, field.name), Paths):
            changed[field.name] = change(field, value)
        elif field.metadata.get("axes"):
            items = [
                change(field, item) if isinstance(item, np.ndarray) else item
                for item in (value if isinstance(value, tuple) else [value])
            ]
            changed[field.name] = tuple(items) if isinstance(value, tuple) else items[0]
    return dataclasses.replace(options, **changed)


def with_channel_axis(options: Any, channels: ChannelArray) -> Any:
    """Lay them out like the channels. Those declared for the ``band`` get a subcarrier axis."""
    return _map(
        options,
        lambda field, item: (
            _flat_paths(item, channels)
            if isinstance(item, Paths)
            else _flat_array(field.name, field.metadata, item, channels)
        ),
    )


def _flat_array(
    name: str, declared: Mapping[str, Any], array: Complex, channels: ChannelArray
) -> Complex:
    axes, (count, n_subcarriers, _, _) = declared["axes"], channels.shape
    own, band = array.shape[-axes:], (n_subcarriers,) if declared["band"] else ()
    if array.ndim < axes or array.dtype.kind not in "iufc" or not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers and have at least {axes} axes")
    try:
        spread = np.broadcast_to(
            array, (*channels.lead, *(band if channels.wideband else ()), *own)
        )
    except ValueError:
        raise ValueError(
            f"{name} of shape {array.shape} does not fit channels {channels.lead}"
        ) from None
    return spread.reshape(count, *band, *own)


def _flat_paths(paths: Paths, channels: ChannelArray) -> Paths:
    lead, (count, _, n_rx, n_tx) = channels.lead, channels.shape
    found = paths.rx_response.shape[:-1], paths.tx_response.shape[:-1]
    if found != ((*lead, n_rx), (*lead, n_tx)):
        raise ValueError(
            f"the paths are those of channels {found[1][:-1]} with {found[0][-1]} x {found[1][-1]} "
            f"antennas, but H is {lead} with {n_rx} x {n_tx}: draw both with the same settings"
        )
    return paths.mapped(lambda array: array.reshape(count, *array.shape[len(lead) :]))


def option_rows(options: Any, part: slice | Integers) -> Any:
    return _map(options, lambda _, item: item[part])
