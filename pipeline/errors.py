"""Errors that the user can act on."""

import importlib.util


class SweepError(ValueError):
    """Bad input, or failed designs. Its message names the cause and the cure."""


def require_extra(module: str, extra: str, purpose: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise SweepError(
            f'{purpose} needs {module}. In the source folder, run: pip install ".[{extra}]"'
        )
