"""Refusing, before anything is allocated, what cannot fit in this process's memory."""

import sys
from typing import NamedTuple

_SURELY_FITS = 2**28


class Workspace(NamedTuple):
    """Rough counts of complex numbers that an algorithm holds while it works."""

    each: int = 0  # for each channel of a batch
    shared: int = 0

    def plus(self, each: int = 0, shared: int = 0) -> "Workspace":
        return Workspace(self.each + each, self.shared + shared)


def check_memory(n_bytes: float, what: str, cure: str) -> None:
    if n_bytes > _SURELY_FITS and n_bytes > (free := _free_bytes()):
        raise ValueError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB of memory, over the limit of "
            f"{free / 1e9:,.1f} GB that this process can have; {cure}"
        )


def _free_bytes() -> int:
    import psutil

    free = psutil.virtual_memory().total + psutil.swap_memory().total
    if sys.platform != "win32":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.rss)):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                free = min(free, cap - taken)
    return free
