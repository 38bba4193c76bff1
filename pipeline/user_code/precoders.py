"""Precoders that were computed elsewhere, for a run's exported channels, as a user's function."""

import glob
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.toolkit import Complex
from pipeline.errors import SweepError
from pipeline.user_code.function import UserFunction, describe
from pipeline.user_code.inputs import digest_of
from pipeline.user_code.sources import Survey

ENDINGS = (".mat", ".npz")
CHECK = "channel_check"
_ALIKE = 1e-6  # relative: a copy in single precision still passes


def channel_checks(H: Complex) -> Complex:
    """One number for each realisation, which tells it from any other."""
    flat = H.reshape(len(H), -1)
    checks: Complex = (flat * np.exp(1j * np.sqrt(np.arange(flat.shape[1])))).sum(axis=1)
    return checks


def _paths(pattern: str) -> list[Path]:
    path = Path(pattern).expanduser().absolute()
    found = [path] if path.is_file() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
    if not found:
        raise SweepError(f"there is no file of precoders {pattern}")
    return found


def from_files(pattern: str) -> UserFunction:
    """Several files, for the channels of several points, are named by a pattern such as V_*.mat."""
    digests = {str(path): digest_of(path) for path in _paths(pattern)}
    name = Path(pattern).stem.strip("_*")
    source = f"from {__name__} import stored\nglobals()[{name!r}] = stored({digests!r})\n"
    code, here = hashlib.sha256(source.encode()).hexdigest(), str(Path.cwd())
    digest = hashlib.sha256(repr(sorted(digests.values())).encode()).hexdigest()
    survey = Survey((), (), False, False, ())
    return UserFunction(f"<{name}>", name, code, digest, source.encode(), survey, (here, here))


def _read(path: Path) -> dict[str, NDArray[Any]]:
    from scipy.io import loadmat

    wanted = ("precoder", "analog", "digital", "combiner", "rx_analog", "snr_db", CHECK)
    try:
        with path.open("rb") as file:
            found = np.load(file) if path.suffix == ".npz" else loadmat(file, variable_names=wanted)
            arrays = {name: np.asarray(found[name]) for name in wanted if name in found}
    except Exception as error:
        raise SweepError(f"cannot read {path}; save it with -v7 ({describe(error)})") from None
    if CHECK not in arrays:
        raise SweepError(
            f"{path} does not say which channels it is for: save the variable {CHECK} of "
            "`hbf export --channels` in it too"
        )
    if {"analog", "digital"} <= arrays.keys():
        arrays.pop("precoder", None)
    elif "precoder" not in arrays:
        raise SweepError(f"{path} must hold precoder, or analog and digital")
    return arrays


def stored(digests: dict[str, str]) -> Callable[..., Any]:
    for path in (path for path, digest in digests.items() if digest_of(Path(path)) != digest):
        raise SweepError(f"{path} has changed, or differs between machines; repeat the command")
    files = {Path(path).name: _read(Path(path)) for path in digests}

    def look_up(
        H: Complex,
        snr_db: float,
        realization: int,
        n_rf: int,
        n_streams: int,
        wideband: bool = False,
    ) -> dict[str, Any]:
        check, error = channel_checks(H[None])[0], _ALIKE * np.linalg.norm(H)
        for name, arrays in files.items():
            known = arrays[CHECK].ravel()
            if realization < len(known) and abs(known[realization] - check) <= error:
                band, n_tx = H.shape[:-2], H.shape[-1]
                shapes = {"precoder": (*band, n_tx, n_streams)}
                if "precoder" not in arrays:
                    shapes = {"analog": (n_tx, n_rf), "digital": (*band, n_rf, n_streams)}
                for theirs in sorted(arrays.keys() & {"combiner", "rx_analog"}):
                    raise SweepError(
                        f"{name}: receivers are not read from files; leave {theirs} out"
                    )
                return {
                    part: _at_snr(f"{part} in {name}", arrays, part, own, snr_db)[realization]
                    for part, own in shapes.items()
                }
        most = max(arrays[CHECK].size for arrays in files.values())
        if realization >= most:
            raise SweepError(
                f"{', '.join(files)} holds {most} realisations: set n_realizations={most}"
            )
        raise SweepError(
            f"{', '.join(files)} was made for other channels than this run's. Use the settings and "
            "the seed of the run that exported them, and no estimation error."
        )

    return look_up


def _at_snr(
    name: str, arrays: dict[str, NDArray[Any]], part: str, own: tuple[int, ...], snr_db: float
) -> NDArray[Any]:
    """(realisation, *own). MATLAB drops axes of length 1, so those are not compared."""
    values, count = arrays[part], arrays[CHECK].size
    snrs = arrays["snr_db"].ravel() if "snr_db" in arrays else np.zeros(0)

    def fits(*shape: int) -> bool:
        return [n for n in values.shape if n != 1] == [n for n in shape if n != 1]

    if fits(count, len(snrs), *own):
        if not (matches := np.flatnonzero(np.abs(snrs - snr_db) < 1e-4)).size:
            raise SweepError(f"{name} is for snr_db={snrs.tolist()}, and not for {snr_db:g}")
        return values.reshape(count, len(snrs), *own)[:, matches[0]]
    if fits(count, *own):
        return values.reshape(count, *own)
    raise SweepError(
        f"{name} has shape {values.shape}. It must be {(count, *own)}, or have a second axis for "
        "the SNRs that a variable snr_db lists."
    )
