"""Orders of axes that an array could have. They are only ever offered, never used unasked."""

from collections.abc import Iterator
from typing import Any

from hbf_algorithms.files.axes import CFR, CHANNEL_AXES, CIR, PARTS_AXIS, own_names
from hbf_algorithms.files.stored import StoredArray

_COMMON_ORDERS = (
    "tx",
    "rx tx",
    "tx rx",
    "realization tx",
    "tx realization",
    "realization rx tx",
    "rx tx realization",
    "tx rx realization",
    "realization tx rx",
    "subcarrier tx rx",
    "rx tx subcarrier",
    "realization subcarrier rx tx",
    "rx tx subcarrier realization",
    "realization rx tx subcarrier",
    "tx rx subcarrier realization",
    "rx tx user realization",
    "realization user rx tx",
    "subcarrier symbol rx tx",
    "realization user rx tx subcarrier",
    "realization subcarrier user rx tx",
    "realization subcarrier symbol rx tx",
    f"realization {CFR}",
    f"realization {CIR}",
    CFR,
    CIR,
)


def possible_layouts(array: StoredArray) -> list[dict[str, Any]]:
    """Settings that would load the array: its own axis names, or else guesses."""
    layouts, readings = [], set()
    for order in [own] if (own := own_names(array)) else _orders(array):
        sizes = dict(zip(order, array.shape, strict=True))
        extra = [name for name in order if name not in (*CHANNEL_AXES, PARTS_AXIS)]
        extra += ["rx"] if sizes.get("user", 1) > 1 else []
        select = {name: 0 for name in extra if sizes.get(name, 1) > 1}
        reading = tuple({"user": "rx"}.get(name, name) for name in order if sizes[name] > 1)
        if (sizes["tx"] > 1 or own) and not ("unused" in order and reading in readings):
            layouts.append({"axes": order} | ({"select": select} if select else {}))
            readings.add(reading)
    return layouts


def _orders(array: StoredArray) -> Iterator[list[str]]:
    """A real array most likely holds both parts along some axis of length 2."""
    shape = array.shape
    if array.dtype.kind != "c":
        for place in reversed(range(len(shape))):
            if shape[place] == 2:
                for order in _without_parts(shape[:place] + shape[place + 1 :]):
                    yield [*order[:place], PARTS_AXIS, *order[place:]]
    yield from _without_parts(shape)


def _without_parts(shape: tuple[int, ...]) -> Iterator[list[str]]:
    yield from _of_rank(len(shape))
    if len(shape) > 3 and 1 in shape:  # an axis of length 1 need not stand for anything
        for order in _of_rank(len(shape) - shape.count(1)):
            spare = iter(["unused", *(f"unused_{i + 2}" for i in range(len(shape)))])
            yield [next(spare) if size == 1 else order.pop(0) for size in shape]


def _of_rank(rank: int) -> list[list[str]]:
    common = [order.split() for order in _COMMON_ORDERS if len(order.split()) == rank]
    others = [f"axis_{place}" for place in range(1, rank - 2)]
    return common or ([["realization", *others, "rx", "tx"]] if rank > 2 else [])
