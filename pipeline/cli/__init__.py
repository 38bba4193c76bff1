"""The ``hbf`` command. Each subcommand imports what it needs only once it is chosen."""

import errno
import logging
import os
import sys

from pipeline.cli.arguments import parse_arguments
from pipeline.config.spelling import shell_line
from pipeline.processes import collect_rarely, import_without_gc, stopped_by_signals

_BAD_INPUT, _INTERRUPTED = 2, 130


def main(argv: list[str] | None = None) -> int:
    if argv is None:
        argv = sys.argv[1:]
        collect_rarely()
    arguments = parse_arguments(argv)
    module, _, function = arguments.handler.partition(":")
    # The matrices are small: further BLAS threads only spin, and take cores from the workers.
    # The commands for one file have no workers, and the library's own threads heed OpenMP's limit.
    for library in ("OPENBLAS", "MKL") if module == "files" else ("OPENBLAS", "MKL", "OMP"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console must not fail on a label
    # The library's one notice, that it is compiling, would else come out in Prefect's log format.
    logging.getLogger("hbf_algorithms").propagate = False
    try:
        with stopped_by_signals(by_force=function != "schedule"):  # that one only waits
            handler = getattr(import_without_gc(f"pipeline.cli.{module}"), function)
            return int(handler(arguments))
    except KeyboardInterrupt:
        resume = f" Finished work is kept; to resume, run: {shell_line(['hbf', *argv])}"
        print("Stopped." + (resume if module == "sweeps" else ""), file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        is_ours = isinstance(error, ValueError | OSError | MemoryError)
        if os.environ.get("HBF_DEBUG") or not (is_ours or "botocore" in type(error).__module__):
            raise
        print(f"Error: {_explained(error)}", file=sys.stderr)
        return _BAD_INPUT


def _explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"the disk is full ({error.strerror}). Finished work is kept: free some space, then "
            "repeat the command."
        )
    if isinstance(error, PermissionError) and getattr(error, "winerror", None) in (5, 32):
        return (
            f"cannot replace {error.filename2 or error.filename}. If it is open in a spreadsheet "
            "or another program, close it, then repeat the command. Finished work is kept."
        )
    if isinstance(error, MemoryError):
        return f"out of memory ({error}). Lower block_size, or the sizes of the problem."
    return str(error)
