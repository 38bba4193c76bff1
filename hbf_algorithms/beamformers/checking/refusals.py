"""Saying what an algorithm lacks, and which others have it."""

from collections.abc import Callable
from operator import attrgetter

from hbf_algorithms.beamformers.algorithm import FEATURES, Algorithm
from hbf_algorithms.beamformers.catalogue import ALGORITHMS


def able(algorithm: Algorithm, has_it: Callable[[Algorithm], bool]) -> str:
    found = [other for other in ALGORITHMS.values() if has_it(other)]
    alike = [other for other in found if other.multi_user == algorithm.multi_user] or found
    return f"These do: {', '.join(other.name for other in alike)}."


def unsupported(algorithm: Algorithm, what: str, has_it: Callable[[Algorithm], bool]) -> ValueError:
    return ValueError(f"{algorithm.name} does not support {what}. {able(algorithm, has_it)}")


def require(algorithm: Algorithm, feature: str) -> None:
    """``feature`` is one of ``FEATURES``."""
    if feature == "wideband" and algorithm.own is not None and not algorithm.wideband:
        raise ValueError(
            f"{algorithm.name} does not support wideband channels until it has a parameter "
            f"wideband: write def {algorithm.name}(H, snr_db, ..., wideband). H then has the shape "
            "(subcarrier, n_rx, n_tx), and F_BB and W_BB have a subcarrier axis in front too."
        )
    if not getattr(algorithm, feature):
        raise unsupported(algorithm, FEATURES[feature], attrgetter(feature))
