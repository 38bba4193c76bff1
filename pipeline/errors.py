"""Errors that the user can act on."""

import importlib.util
import sys


class SweepError(ValueError):
    """Bad input, or designs that failed. The message names the cause and what to do."""


class RefusedDesignError(SweepError):
    """What a user's function returned for the first channel has the wrong form."""


def require_extra(module: str, extra: str, purpose: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise SweepError(
            f'{purpose} needs {module}. In the source folder, run: pip install ".[{extra}]"'
        )


def notify(text: str) -> None:
    """Tell of trouble that a run is riding out."""
    print(f"Warning: {text}", file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    size, unit = next(((s, u) for s, u in ((3600, "h"), (60, "min")) if seconds >= 2 * s), (1, "s"))
    return f"{seconds / size:.3g} {unit}"


def unsupported(library: str, lack: str) -> SweepError:
    """For the few things that we need of a library, and that it does not promise to keep."""
    from importlib.metadata import version

    return SweepError(
        f"{library} {version(library)} {lack}, which this version of hbf-sweep relies on. Upgrade "
        f"hbf-sweep, or install the version of {library} that its constraints.txt names."
    )
