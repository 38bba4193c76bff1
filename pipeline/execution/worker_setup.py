"""Dask imports this in each local worker as it starts."""

import signal

from pipeline.processes import collect_rarely, die_with_parent, import_without_gc


def dask_setup(_: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver, which then ends them
    die_with_parent()
    collect_rarely()
    import_without_gc("pipeline.execution.engine")
    import_without_gc("pipeline.execution.designing").load_numba()
