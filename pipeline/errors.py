"""Errors that the user can act on."""

import importlib.util


class SweepError(ValueError):
    """Its message names the cause and the cure, and is shown without a traceback."""


def require_extra(module: str, extra: str, purpose: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise SweepError(
            f'{purpose} needs {module}. In the source folder, run: pip install ".[{extra}]"'
        )
