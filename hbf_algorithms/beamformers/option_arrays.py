"""Options that hold an array for each channel, such as a starting precoder."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers


def _map_arrays(options: Any, change: Callable[[str, int, Complex], Complex]) -> Any:
    """Apply change(name, axes, array) to the arrays in the options declared ``per_channel``."""
    changed = {}
    for field in dataclasses.fields(options):
        if axes := field.metadata.get("axes"):
            value = getattr(options, field.name)
            items = [
                change(field.name, axes, item) if isinstance(item, np.ndarray) else item
                for item in (value if isinstance(value, tuple) else [value])
            ]
            changed[field.name] = tuple(items) if isinstance(value, tuple) else items[0]
    return dataclasses.replace(options, **changed)


def with_channel_axis(options: Any, lead: tuple[int, ...], n_subcarriers: int | None) -> Any:
    """Lay the options' arrays out like the channels; matrices also get a subcarrier axis."""

    def flatten(name: str, axes: int, array: Complex) -> Complex:
        own = array.shape[-axes:]
        band = () if n_subcarriers is None else (n_subcarriers,)
        if array.ndim < axes or array.dtype.kind not in "iufc" or not np.isfinite(array).all():
            raise ValueError(f"{name} must hold finite numbers and have at least {axes} axes")
        try:
            spread = np.broadcast_to(array, (*lead, *band, *own))
        except ValueError:
            raise ValueError(
                f"{name} of shape {array.shape} does not fit channels {lead}"
            ) from None
        return spread.reshape(math.prod(lead), *((band or (1,)) if axes == 2 else ()), *own)

    return _map_arrays(options, flatten)


def option_rows(options: Any, part: slice | Integers) -> Any:
    return _map_arrays(options, lambda name, axes, array: array[part])
