"""Drawing realisations of a channel model, ours or the user's, and a first look at them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Complex, Flags, Integers, Real, abs2, mean_gain, reciprocal
from pipeline.errors import SweepError
from pipeline.user_code.function import UserFunction, describe
from pipeline.user_code.running import running


def without_single_subcarrier(H: Complex) -> Complex:
    return H[:, 0] if H.ndim == 4 and H.shape[1] == 1 else H


def _is_zero(H: Complex, rx_per_user: int) -> Flags:
    """(realisation, user): whether the user's rows are zero on every antenna and subcarrier."""
    users = H.reshape(len(H), -1, H.shape[-2] // rx_per_user, rx_per_user * H.shape[-1])
    return np.asarray(~users.any(axis=(1, 3)))


def blocked_users(H: Complex, rx_per_user: int = 1) -> Integers:
    """How many users of each realisation have no channel at all."""
    counts: Integers = _is_zero(H, rx_per_user).sum(axis=1)
    return counts


def unheard_users(H: Complex, estimate: Complex, rx_per_user: int) -> Integers:
    """How many users of each realisation have a channel, but are estimated as zero."""
    counts: Integers = (_is_zero(estimate, rx_per_user) & ~_is_zero(H, rx_per_user)).sum(axis=1)
    return counts


def mean_power_db(H: Complex) -> float:
    power = float(abs2(H).mean())
    return 10 * math.log10(power) if power else math.nan


def draw(
    model: str,
    settings: dict[str, Any],
    seed: int,
    function: UserFunction | None,
    first: int,
    count: int,
    user_rows: int,
) -> Complex:
    own = model_settings(settings)
    if function is None:
        H = hbf.CHANNEL_MODELS[model].draw(count, seed=seed, first=first, **own)
    else:
        H = _draw_theirs(function, own, seed, range(first, first + count))
    if settings["normalize"] != "none":
        if H.shape[-2] % user_rows:
            raise SweepError(
                f"{H.shape[-2]} rows do not divide into users of rx_per_user={user_rows}"
            )
        H = H * _scale(H, settings["normalize"], user_rows)
    return without_single_subcarrier(H)


def draw_paths(
    model: str, settings: dict[str, Any], seed: int, numbers: Sequence[int]
) -> hbf.Paths:
    """Those behind ``draw``, for realisations that follow each other."""
    own = model_settings(settings) | {"seed": seed, "first": numbers[0]}
    count = len(numbers)
    paths = hbf.channel_paths(model, count, **own)
    if settings["normalize"] != "none":
        scale = _scale(
            hbf.CHANNEL_MODELS[model].draw(count, **own),
            settings["normalize"],
            own["rx_per_user"] or 1,
        )
        # Shared paths have one gain for all users, so a user's factor goes into its response.
        if settings["normalize"] == "user":
            paths = replace(paths, rx_response=paths.rx_response * scale.reshape(count, -1, 1))
        else:
            paths = replace(paths, gain=paths.gain * scale[..., 0])
    if settings.get("n_subcarriers") == 1:
        paths = replace(paths, gain=paths.gain[:, 0])
    return paths


def model_settings(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name != "normalize"}


def _scale(H: Complex, normalize: str, user_rows: int) -> Real:
    return np.sqrt(reciprocal(mean_gain(H, normalize == "user", user_rows)))


def _draw_theirs(
    function: UserFunction, settings: dict[str, Any], seed: int, numbers: range
) -> Complex:
    with running(function, ["channel", seed], numbers) as draw:
        try:
            drawn = [np.array(draw(np.random.default_rng([seed, r]), **settings)) for r in numbers]
            H = np.array(drawn, complex)
        except Exception as error:
            raise SweepError(
                f"the channel model {function.name} failed: {describe(error)}"
            ) from None
    if H.ndim not in (3, 4) or not H.size or not np.isfinite(H).all():
        raise SweepError(
            f"the channel model {function.name} must return one finite array "
            "([subcarrier,] rx, tx); "
            f"got shape {H.shape[1:]}{'' if np.isfinite(H).all() else ' with NaN or infinity'}"
        )
    return H
