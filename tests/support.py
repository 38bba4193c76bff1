"""Where the tests find their reference data."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"


def third_party(relative):
    """A sample file that we may not ship; the test is skipped where it is absent."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"{relative} is a third-party file that is not part of this repository")
    return path
