"""Checks hbf_algorithms where its features combine, in plain NumPy, from the docs' definitions.

    python -m tests.checker SEED COUNT                          COUNT cases of each part
    python -m tests.checker SEED COUNT --part orders            of one part
    python -m tests.checker SEED 1 --part orders --first 89     case 89 alone

    metrics     feasibility, every metric, the bounds and path loss, for all algorithms
    orders      more freedom gives no less, and an _opt search is no worse than any feasible rival
    exact       stepped hardware against the optimum that enumeration finds
    estimates   estimators against zero, their own error_variance, and textbook least squares

A case depends on the seed, the part and its own number only. Each fault is printed with the code
that repeats it. The exit code is 1 if there are faults.
"""

import argparse
import collections
import itertools
import json
import math
import re
import sys
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

import hbf_algorithms as hbf

ORDER_SLACK = 0.05  # bit/s/Hz
TIGHT = 1e-6
SEARCHES = [name for name in sorted(hbf.ALGORITHMS) if name.endswith("_opt")]  # mu_ ones first


def adj(X):
    return X.conj().swapaxes(-1, -2)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def words(keywords):
    return ", ".join(f"{k}={v!r}" for k, v in keywords.items())


# ---------------------------------------------------------------- cases


def channel_code(rng, count, n_rx, n_tx, rows, band):
    """Code that makes H, and the dB to add to the SNR. rows is None for one user."""
    kind = pick(rng, "ula", "ula", "clustered", "rayleigh", "cdl", "alike", "low_rank", "near_far")
    given = {"n_rx": n_rx, "n_tx": n_tx, "seed": int(rng.integers(1000))}
    if band:
        given["n_subcarriers"] = band
    model = kind if kind in ("clustered", "rayleigh", "cdl") else "ula"
    if rows:
        given["users"] = "shared_paths" if kind == "alike" else "independent"
        if rows > 1:
            given["rx_per_user"] = rows
    if kind == "low_rank":
        given["n_paths"] = 1
    if kind == "alike":
        given["n_paths"] = pick(rng, 2, 5)
    if kind == "cdl":
        given["profile"] = pick(rng, "A", "C", "D")
    code = f"hbf.{model}_channel({count}, {words(given)})"
    if kind == "near_far" and rows:
        gains = [pick(rng, 1, 1, 0.3, 0.1, 0.03) for _ in range(n_rx // rows)]
        code += f" * np.repeat({gains}, {rows})[:, None]"
    if rng.random() < 0.2:
        return code + " * 1e-5", 100, kind
    return code, 0, kind


def hardware(rng):
    return pick(
        rng,
        {},
        {},
        {"analog": "phase"},
        {"analog": "phase"},
        {"analog": "phase", "phase_bits": pick(rng, 1, 2, 3)},
        {"analog": "phase", "phase_bits": pick(rng, 1, 2, 3)},
        {"phase_bits": pick(rng, 1, 2, 3)},
        {"attenuator_step_db": 3, "attenuator_range_db": 9},
        {"phase_bits": 2, "attenuator_step_db": 2, "attenuator_range_db": 6},
    )


def draw(rng, name, count, knowledge=True):
    """A combination that a user might ask for. Most are supported; some are not."""
    entry, kw = hbf.ALGORITHMS[name], {}

    def asks(is_supported, share):
        return rng.random() < (share if is_supported else 0.03 * knowledge)

    n_tx, band = pick(rng, 8, 8, 16, 16, 32 if knowledge else 16), None
    if asks(entry.wideband, 0.35):
        band, kw["wideband"] = pick(rng, 2, 3, 4), True
    is_subarray = entry.architecture == "subarray"
    if entry.multi_user:
        rows = pick(rng, 2, 2, 4) if asks(entry.groups, 0.55) else 1
        users = pick(rng, 2, 2, 4) if rows < 4 else 2
        each = pick(rng, 1, 2) if rows > 1 and users == 2 and name != "mu_two_stage" else 1
        n_rx, streams = users * rows, users * each
        if rows > 1:
            kw |= {"rx_per_user": rows, "n_streams": streams}
        if asks(entry.weighted, 0.4):
            kw["user_weights"] = [pick(rng, 0.5, 1, 1, 2, 4) for _ in range(users)]
            if rng.random() < 0.1:
                kw["user_weights"][0] = 0
        if asks(entry.max_min, 0.45):
            kw["objective"] = "max_min"
    else:
        rows, n_rx = None, pick(rng, 2, 4, 4, 8)
        streams = each = min(n_rx, pick(rng, 1, 2, 2, 4))
        kw["n_streams"] = streams
    is_tied = is_subarray or name in ("mu_two_stage", "mu_phased_zf", "mu_hybrid_bd")
    kw["n_rf"] = streams if is_tied or streams == 4 else streams * pick(rng, 1, 1, 2)
    if rows != 1 and rng.random() < 0.5:
        kw["receiver"] = pick(rng, "connected", "partial")
        kw["n_rf_rx"] = min(rows or n_rx, each * (1 if is_tied else pick(rng, 1, 1, 2)))
    if rng.random() < (0.4 if entry.per_antenna else 0.25):
        kw["power_limit"] = "per_antenna"
    options = entry.options
    if "attenuator_step_db" in options:
        kw |= hardware(rng)
        if knowledge and "phase_bits" in kw and rng.random() < 0.15:
            kw["refine"] = False
    elif "phase_bits" in options and rng.random() < 0.5:
        kw["phase_bits"] = pick(rng, 1, 2, 3)
    for option, values in {
        "water_filling": (True, False),
        "full_power": (True,),
        "architecture": ("connected",),
        "baseband": (False,),
        "regularization": ("users",),
    }.items():
        if option in options and rng.random() < 0.4:
            kw[option] = pick(rng, *values)
    code, loss_db, kind = channel_code(rng, count, n_rx, n_tx, rows, band)
    snr_db = pick(rng, -20, -10, 0, 0, 10, 10, 20, 30, 40) + loss_db
    estimate = None
    if knowledge and rng.random() < 0.4:
        if rng.random() < 0.4:
            kw["nmse_db"] = pick(rng, -20, -10, 0)
        else:
            given = {"n_rf": 2, "wideband": bool(band), "rx_per_user": rows}
            estimate = (
                f"hbf.estimate_channel(H, {pick(rng, 'ls', 'omp', 'gridless')!r}, "
                f"{pick(rng, -10, 5, 20) + loss_db}, {pick(rng, 2, 4, 8)}, {words(given)})"
            )
        if rng.random() < 0.5:
            kw["robust"] = True
    return {"name": name, "H": code, "snr_db": snr_db, "kw": kw, "estimate": estimate, "kind": kind}


def damage(rng, case):
    """Code that blocks the first user, kills an antenna or half the array, or repeats the rows."""
    n_rx, n_tx = eval(case["H"]).shape[-2:]
    return pick(
        rng,
        f" * (np.arange({n_rx}) >= {case['kw'].get('rx_per_user', 1)})[:, None]",
        f" * (np.arange({n_tx}) >= {pick(rng, 1, n_tx // 2)})",
        f"[..., np.arange({n_rx}) % {n_rx // 2}, :]",
    )


def run(case, H, **more):
    """The result, the warnings, and what the design was made for."""
    known = case["estimate"] and eval(case["estimate"], {"hbf": hbf, "H": H})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = hbf.design(H, case["name"], case["snr_db"], estimate=known, **case["kw"], **more)
    return result, caught, known


def code_of(case):
    extra = f", estimate={case['estimate']}" if case["estimate"] else ""
    call = f"hbf.design(H, {case['name']!r}, {case['snr_db']}, {words(case['kw'])}{extra})"
    return f"H = {case['H']}; r = {call}"


def changed(case, name=None, drop=(), **kw):
    kept = {k: v for k, v in case["kw"].items() if k not in drop}
    return case | {"name": name or case["name"], "kw": kept | kw}


# ---------------------------------------------------------------- the definitions


def wiring_of(case):
    return str(case["kw"].get("architecture", hbf.ALGORITHMS[case["name"]].architecture))


def is_phase_only(case):
    entry = hbf.ALGORITHMS[case["name"]]
    usual = entry.options.get("analog", "phase" if entry.phase_only else "amplitude_phase")
    return case["kw"].get("analog", usual) == "phase"


def beam_faults(case, beam):
    """One beam's weights, whatever their common phase and gain."""
    kw, size = case["kw"], np.abs(beam)
    if abs(np.linalg.norm(beam) - 1) > TIGHT:
        yield "norm", np.linalg.norm(beam)
        return
    if is_phase_only(case) and np.ptp(size) > TIGHT:
        yield "modulus", np.ptp(size)
    if bits := kw.get("phase_bits"):
        steps = np.angle(beam * beam[size.argmax()].conj())[size > 1e-9] * 2**bits / (2 * np.pi)
        if (off := np.abs(steps - steps.round()).max()) > 1e-5:
            yield "phase grid", off
    if step := kw.get("attenuator_step_db"):
        loss = -20 * np.log10(np.maximum(size / size.max(), 1e-30))
        off = np.abs(loss / step - (loss / step).round()).max()
        if off > 1e-5 or loss.max() > kw["attenuator_range_db"] + 1e-5:
            yield "attenuators", loss.max()


def network_faults(case, end, A, n_blocks):
    """A has n_blocks equal blocks on its diagonal."""
    height, width = A.shape[0] // n_blocks, A.shape[1] // n_blocks
    is_dynamic = end == "tx" and wiring_of(case) == "dynamic"
    if is_dynamic and (most := (A != 0).sum(axis=1).max()) > 1:
        yield "tx wiring", most
    if is_dynamic and is_phase_only(case) and not A.any(axis=1).all():
        yield "tx wiring", 0
    for j in range(A.shape[1]):
        inside = A[:, j] != 0 if is_dynamic else np.arange(len(A)) // height == j // width
        if np.abs(A[~inside, j]).max(initial=0) > 1e-12:
            yield f"{end} wiring", np.abs(A[~inside, j]).max()
        for what, size in beam_faults(case, A[inside, j]):
            yield f"{end} {what}", size


def span(B):
    U, sizes, _ = np.linalg.svd(B, full_matrices=False)
    return U[:, sizes > 1e-7 * sizes[0]]  # the product, too, takes what is fainter for rounding


def log_det(X):
    return np.log2(1 + np.linalg.svd(X, compute_uv=False) ** 2).sum()


def rates_of(G, n_users, B=None):
    """MMSE stream rates and each user's log-det rate, for G = H V / sqrt(N0) on one subcarrier."""
    rows, each = G.shape[0] // n_users, G.shape[1] // n_users
    streams, joint = [], []
    for k in range(n_users):
        own = G[k * rows : (k + 1) * rows]
        if B is not None:
            chains = B.shape[1] // n_users
            own = adj(span(B[k * rows : (k + 1) * rows, k * chains : (k + 1) * chains])) @ own
        mine, everything = list(range(k * each, (k + 1) * each)), log_det(own)
        streams += [everything - log_det(np.delete(own, s, axis=1)) for s in mine]
        joint.append(everything - log_det(np.delete(own, mine, axis=1)))
    return np.array(streams), np.array(joint)


def rates_behind(G, M):
    """What the given linear receivers get."""
    gains, noise = np.abs(adj(M) @ G) ** 2, (np.abs(M) ** 2).sum(axis=0)
    rest = (gains * (1 - np.eye(len(gains)))).sum(axis=1) + noise
    return np.log2(1 + np.diag(gains) / np.where(rest > 0, rest, 1))


def capacity(H):
    """Of (subcarrier, rx, tx) with unit noise and mean power 1."""
    gains = np.sort(np.linalg.svd(H, compute_uv=False).ravel() ** 2)[::-1]
    gains = gains[gains > 1e-200]
    for n in range(len(gains), 0, -1):
        level = (len(H) + (1 / gains[:n]).sum()) / n
        if level >= 1 / gains[n - 1]:
            return np.log2(level * gains[:n]).sum() / len(H)
    return 0.0


def watts(case, n_tx, n_rf, n_rx, n_users, rx_chains):
    """The table under "Energy efficiency", with its defaults and count_receivers."""
    wiring, weight = wiring_of(case), 0.01 if is_phase_only(case) else 0.015
    meeting = n_rf if wiring == "connected" else 1
    loss_db = 0.3 * math.ceil(math.log2(n_tx * meeting / n_rf))
    loss_db += 0.6 * math.ceil(math.log2(meeting))
    total = 10 ** (loss_db / 10) / 0.3 + 0.25 * n_rf + 0.2
    total += 0 if wiring == "digital" else n_tx * meeting * weight
    total += 0.005 * n_tx if wiring == "dynamic" else 0
    total += 0.02 * n_rx + 0.2 * n_users + 0.25 * (rx_chains or n_rx)
    if rx_chains:
        total += weight * n_rx * (1 if case["kw"]["receiver"] == "partial" else rx_chains / n_users)
    return total


def faults_of(case, H, r, known=None):
    """(what, size) for one channel and its result."""
    kw, name, wiring = case["kw"], case["name"], wiring_of(case)
    lift = (lambda X: X) if kw.get("wideband") else (lambda X: X[None])
    amplitude = 10 ** (case["snr_db"] / 20)
    H, V, D, M = lift(H) * amplitude, lift(r.precoder), lift(r.digital), lift(r.combiner)
    A, B, (n_rx, n_tx) = r.analog, r.rx_analog, H.shape[1:]
    n_users = n_rx // kw.get("rx_per_user", 1) if name.startswith("mu_") else 1
    if not all(np.isfinite(X).all() for X in (V, D, M, A, r.rate, r.stream_rates)):
        yield "not finite", np.nan
        return
    if (off := np.abs(A @ D - V).max()) > 1e-7:
        yield "precoder is not analog @ digital", off
    chains = {"digital": n_tx, "analog": 1}.get(wiring, kw["n_rf"])
    streams = 1 if wiring == "analog" else kw.get("n_streams", n_users)
    if A.shape != (n_tx, chains) or V.shape[2] != streams:
        yield "sizes", A.shape[1]
    if wiring != "digital":
        yield from network_faults(case, "tx", A, chains if wiring in ("full", "subarray") else 1)
    if wiring == "subarray" and (off := np.abs(D * (1 - np.eye(chains))).max()) > 1e-12:
        yield "digital is not diagonal", off

    loads = (np.abs(V) ** 2).sum(axis=2).mean(axis=0)
    if kw.get("power_limit") == "per_antenna":
        if loads.max() * n_tx > 1 + TIGHT:
            yield "an antenna is over its limit", loads.max() * n_tx
        if loads.max() * n_tx < 1 - 1e-3 and name != "su_sic":
            yield "no antenna reaches its limit", loads.max() * n_tx
        if hbf.ALGORITHMS[name].per_antenna and r.status == hbf.Status.SCALED_TO_FIT:
            yield "scaled to fit, though it designs for the limit", loads.sum()
    elif loads.sum() > 1 + TIGHT or (loads.sum() < 1 - TIGHT and name != "su_sic"):
        yield "power", loads.sum()

    if (B is not None) != ("receiver" in kw and wiring != "digital"):
        yield "rx_analog is missing or unasked", 0
    if B is not None:
        if B.shape != (n_rx, n_users * kw["n_rf_rx"]):
            yield "rx sizes", B.shape[1]
        blocks = B.shape[1] if kw["receiver"] == "partial" else n_users
        yield from network_faults(case, "rx", B, blocks)
        Q = span(B)
        if (off := np.abs(M - Q @ (adj(Q) @ M)).max()) > 1e-6 * np.abs(M).max():
            yield "combiner lies outside rx_analog", off
    outside = np.kron(1 - np.eye(n_users), np.ones((n_rx // n_users, streams // n_users)))
    if np.abs(M * outside).max() > 0:
        yield "a user hears another's antennas", np.abs(M * outside).max()

    G = H @ V
    stream_rates, joint = (
        np.mean(X, axis=0) for X in zip(*(rates_of(g, n_users, B) for g in G), strict=False)
    )
    user_rates = stream_rates.reshape(n_users, -1).sum(axis=1)
    behind = np.mean([rates_behind(g, m) for g, m in zip(G, M, strict=False)], axis=0)
    expected = {
        "stream_rates": (r.stream_rates, stream_rates),
        "rates behind the combiner": (r.stream_rates, behind),
        "rate": (r.rate, stream_rates.sum()),
        "user_rates": (r.user_rates, user_rates),
    }
    if n_rx > n_users or not name.startswith("mu_"):
        expected["log_det_rate"] = r.log_det_rate, joint.sum()
    if r.energy_efficiency is not None:
        drawn = watts(case, n_tx, chains, n_rx, n_users, 0 if B is None else B.shape[1])
        expected["energy_efficiency"] = r.energy_efficiency, stream_rates.sum() / drawn
    is_perfect = known is None and "nmse_db" not in kw
    if is_perfect and wiring != "subarray":
        expected["rotation: rate is not log_det_rate"] = r.rate, joint.sum()
    for what, (given, right) in expected.items():
        if (off := np.abs(given - right).max()) > 1e-5:
            yield what, off
    if r.rate > capacity(H) + TIGHT:
        yield "above capacity", r.rate - capacity(H)
    if is_perfect and kw.get("objective") == "max_min":
        weights = np.array(kw.get("user_weights", [1] * n_users), float)
        reach = (
            np.abs(H).sum(axis=0).reshape(n_users, -1, n_users, n_tx // n_users).sum(axis=(1, 3))
        )
        weights *= (reach.diagonal() if wiring == "subarray" else reach.sum(axis=1)) > 0
        if weights.any() and user_rates[weights == 0].max(initial=0) > TIGHT:
            yield "max-min serves a user who is left out", user_rates[weights == 0].max()
        if user_rates[weights > 0].min(initial=1) < 1e-9:
            yield "max-min leaves a reachable user at 0", user_rates.max()
        shares = (
            user_rates[weights > 0]
            / weights[weights > 0]
            * weights.sum()
            / max((weights > 0).sum(), 1)
        )
        is_levelled = weights.any() and "power_limit" not in kw and r.status == hbf.Status.CONVERGED
        if is_levelled and shares.mean() - shares.min() > 0.01:
            yield "max-min is not level", shares.mean() - shares.min()


def goal(case, H, result):
    """What the case asks to raise, for each channel, from the matrices. Weights have mean 1."""
    n_users, rates = result.user_rates.shape[1], []
    for i, G in enumerate(H @ result.precoder * 10 ** (case["snr_db"] / 20)):
        band = [rates_of(g, n_users, result[i].rx_analog)[0] for g in G.reshape(-1, *G.shape[-2:])]
        rates.append(np.mean(band, axis=0).reshape(n_users, -1).sum(axis=1))
    weights = np.array(case["kw"].get("user_weights", [1] * n_users), float)
    weights /= weights.mean()
    if case["kw"].get("objective") == "max_min":
        return (np.array(rates)[:, weights > 0] / weights[weights > 0]).min(axis=1)
    return np.array(rates) @ weights


def bound_of(case, H):
    kw, wiring, system = case["kw"], wiring_of(case), case["name"][:2]
    if kw.get("wideband") or kw.get("rx_per_user", 1) > 1:
        return None
    if wiring in ("full", "subarray"):
        analog = "phase" if is_phase_only(case) else "amplitude_phase"
        return hbf.upper_bound(
            H, f"{system}_{wiring}", case["snr_db"], n_rf=kw["n_rf"], analog=analog
        )
    return hbf.upper_bound(H, "mu_digital", case["snr_db"]) if system == "mu" else None


# ---------------------------------------------------------------- the parts


def check_metrics(rng, tally):
    case = draw(rng, pick(rng, *sorted(hbf.ALGORITHMS), *SEARCHES * 3, *SEARCHES[:4] * 2), 2)
    if rng.random() < 0.25:
        case["H"] = f"({case['H']}){damage(rng, case)}"
    H, model = eval(case["H"]), hbf.PowerModel(count_receivers=True)
    try:
        hbf.check_design(
            case["name"], n_rx=H.shape[-2], n_tx=H.shape[-1], **case["kw"],
            estimate=hbf.Estimate if case["estimate"] else None,
        )  # fmt: skip
    except ValueError as error:
        tally["refused"] += 1
        tally["refused: " + re.sub(r"\b[ms]u_\w+|\d+", "_", str(error))[:50]] += 1
        return
    result, caught, known = run(case, H, power_model=model)
    tally["designs"] += len(H)
    for warning in caught:
        if not issubclass(warning.category, hbf.SettingWarning):
            yield f"warning: {warning.message}", np.nan, case, 0
    for i in range(len(H)):
        for what, size in dict(faults_of(case, H[i], result[i], known)).items():
            yield what, size, case, i
    if (bound := bound_of(case, H)) is not None:
        tally["bounds"] += len(H)
        for i in np.flatnonzero(result.rate > bound):
            yield "above upper_bound", result.rate[i] - bound[i], case, i
    if case["H"].endswith("1e-5") and not case["estimate"]:
        plain = case | {"H": case["H"].removesuffix(" * 1e-5"), "snr_db": case["snr_db"] - 100}
        moved = np.abs(goal(case, H, run(plain, eval(plain["H"]))[0]) - goal(case, H, result))
        tally["path loss pairs"] += len(H)
        if moved.max() > 0.01:
            yield "path loss changes the result", moved.max(), case, moved.argmax()
    if "nmse_db" not in case["kw"] and not case["estimate"]:
        moved = np.abs(run(case, H[1:])[0].rate - result.rate[1:]).max()
        tally["batch pairs"] += 1
        if moved > 1e-9:
            yield "the batch changes the result", moved, case, 1


STEPS = ("phase_bits", "attenuator_step_db", "attenuator_range_db")


def simpler_cases(case):
    """(what, case) whose designs are feasible for this case too."""
    kw, name, wiring = case["kw"], case["name"], wiring_of(case)
    system, streams = name[:2], kw.get("n_streams", kw["n_rf"])
    if wiring != "digital":
        if (bits := kw.get("phase_bits")) != 1:
            yield "more bits", changed(case, phase_bits=bits - 1 if bits else 3)
        if kw.get("analog") != "phase":
            yield "amplitudes", changed(case, drop=STEPS[1:], analog="phase")
        if kw["n_rf"] > streams:
            yield "more tx chains", changed(case, n_rf=streams)
        if "receiver" not in kw and kw.get("rx_per_user", 1 + (system == "su")) > 1:
            chains = streams if system == "su" else streams // _users(case)
            yield "digital receiver", changed(case, receiver="connected", n_rf_rx=chains)
        if kw.get("receiver") == "connected":
            yield "connected receiver", changed(case, receiver="partial")
        if "receiver" in kw and kw["n_rf_rx"] > streams // _users(case):
            yield "more rx chains", changed(case, n_rf_rx=kw["n_rf_rx"] // 2)
    lower = {
        "digital": "connected",
        "connected": "full",
        "dynamic": "full",
        "full": "subarray",
    }.get(wiring)
    if lower and (lower != "subarray" or kw["n_rf"] == streams):
        yield f"{wiring} over {lower}", changed(case, f"{system}_{lower}_opt")
    if "power_limit" not in kw:
        yield "total over per antenna", changed(case, power_limit="per_antenna")
    if "objective" in kw:
        yield "max-min over the sum-rate design", changed(case, drop=["objective"])
    elif system == "mu":
        yield "sum rate over the max-min design", changed(case, objective="max_min")
    yield "over its own design for 10 dB less", case | {"snr_db": case["snr_db"] - 10}
    if "user_weights" in kw:
        yield "weights over none", changed(case, drop=["user_weights"])
    for other, entry in sorted(hbf.ALGORITHMS.items()):
        if other[:2] != system or other.endswith("_opt") or other == name:
            continue
        ours = {k: v for k, v in kw.items() if k in entry.options}
        ours |= {k: True for k in ("water_filling", "full_power") if k in entry.options}
        if other == "su_sohrabi_yu" and wiring == "connected":
            ours["architecture"] = "connected"
        drop = ["analog", *STEPS, "objective"] + ["user_weights"] * (not entry.weighted)
        rival = changed(case, other, drop, **ours)
        fits = all(k in ours for k in STEPS if k in kw)
        fits &= is_phase_only(rival) or not is_phase_only(case)
        if fits and wiring_of(rival) == wiring:
            yield f"over {other}", rival


def _users(case):
    n_rx = int(re.search(r"n_rx=(\d+)", case["H"])[1])
    return n_rx // case["kw"].get("rx_per_user", 1) if case["name"][:2] == "mu" else 1


def check_orders(rng, tally):
    case = draw(rng, pick(rng, *SEARCHES, *SEARCHES[:4]), 3, knowledge=False)
    H = eval(case["H"])
    reached = goal(case, H, run(case, H)[0])
    for what, other in simpler_cases(case):
        try:
            hbf.check_design(other["name"], n_rx=H.shape[-2], n_tx=H.shape[-1], **other["kw"])
        except ValueError:
            continue
        result = run(other, H)[0]
        lead = goal(case, H, result) - reached
        tally["designs"] += len(H)
        tally[f"pairs: {what}"] += len(H)
        for i in range(len(H)):
            for fault, size in dict(faults_of(other, H[i], result[i])).items():
                yield fault, size, other, i
            if lead[i] > ORDER_SLACK:
                yield f"order: {what}", lead[i], case | {"rival": other, "reached": reached[i]}, i


def all_beams(size, bits):
    """Every phase-only beam whose first weight is real."""
    steps = np.indices((1,) + (2**bits,) * (size - 1)).reshape(size, -1).T
    return np.exp(2j * np.pi * steps / 2**bits) / np.sqrt(size)


def best_two_subarrays(H, bits, is_per_antenna):
    """The best sum rate and least rate of two users. Powers lie on a grid: never too high."""
    fronts = []
    for user, block in enumerate(np.split(H, 2, axis=1)):
        own, leak = np.roll(np.abs(block @ all_beams(block.shape[1], bits).T) ** 2, -user, axis=0)
        own, leak = own[leak.argsort()], np.sort(leak)
        fronts.append(np.array([own, leak])[:, own >= np.maximum.accumulate(own)])
    (own_0, leak_0), (own_1, leak_1) = fronts[0][..., None, None], fronts[1][..., None]
    t = np.linspace(0, 1, 401)
    p, q = (np.r_[t, t * 0 + 1] / 2, np.r_[t * 0 + 1, t] / 2) if is_per_antenna else (t, 1 - t)
    first = np.log2(1 + p * own_0 / (1 + q * leak_1))
    second = np.log2(1 + q * own_1 / (1 + p * leak_0))
    return (first + second).max(), np.minimum(first, second).max()


def check_exact(rng, tally):
    n_tx, bits = pick(rng, (8, 2), (8, 3), (16, 1), (16, 2))
    kw = {"n_rf": 2, "analog": "phase", "phase_bits": bits}
    kw |= pick(rng, {}, {"objective": "max_min"}) | pick(rng, {}, {"power_limit": "per_antenna"})
    code = (
        f"hbf.ula_channel(3, n_rx=2, n_tx={n_tx}, users='independent', seed={rng.integers(1000)})"
    )
    snr_db = pick(rng, -10, 0, 10, 20, 30, 40)
    case = {"name": "mu_subarray_opt", "H": code, "snr_db": snr_db, "kw": kw, "estimate": None}
    H = eval(code)
    reached, bound = goal(case, H, run(case, H)[0]), bound_of(case, H)
    tally["exact optima"] += len(H)
    for i in range(len(H)):
        best = best_two_subarrays(H[i] * 10 ** (snr_db / 20), bits, "power_limit" in kw)
        if (short := best["objective" in kw] - reached[i]) > 10 * ORDER_SLACK:
            yield "over 0.5 below the exact optimum", short, case, i
        if best[0] > bound[i]:
            yield "the exact optimum is above upper_bound", best[0] - bound[i], case, i


def check_estimates(rng, tally):
    """With digital training, textbook least squares is H plus noise."""
    model, estimator = pick(rng, "ula", "rayleigh", "cdl"), pick(rng, "ls", "omp", "gridless")
    pilot_snr_db, slots = pick(rng, -30, -20, -10, -5, 0, 10, 30), pick(rng, 2, 4, 8)
    is_digital = estimator == "ls" and rng.random() < 0.5
    given = {"tx_shape": [4, 8]} if model == "cdl" else {}
    given |= {"architecture": "digital"} if is_digital else {}
    slots = 1 if is_digital else slots
    case = {
        "name": "mu_digital_opt",
        "H": f"hbf.{model}_channel(100, n_tx=32, users='independent', seed={rng.integers(1000)})",
        "snr_db": 5,
        "kw": {"robust": False},
        "estimate": f"hbf.estimate_channel(H, {estimator!r}, {pilot_snr_db}, {slots}, "
        f"{words(given)})",
    }
    H = eval(case["H"])
    result, _, known = run(case, H)
    error = np.mean(np.abs(known.estimate - H) ** 2)
    tally["estimates"] += 1
    if (nmse_db := 10 * np.log10(error / np.mean(np.abs(H) ** 2))) > 1:
        yield "NMSE over 1 dB worse than that of zero", nmse_db, case, "all"
    if abs(off_db := 10 * np.log10(known.error_variance.mean() / error)) > 7:
        yield "error_variance is over 7 dB off", off_db, case, "all"
    if is_digital:
        noise = rng.normal(size=(*H.shape, 2)) @ [1, 1j] * np.sqrt(10 ** (-pilot_snr_db / 10) / 2)
        shrunk = (H + noise) / (1 + 10 ** (-pilot_snr_db / 10))
        textbook = hbf.design(H, case["name"], case["snr_db"], estimate=shrunk).rate
        if (lead := textbook.mean() - result.rate.mean()) > 0.7:
            yield "ls gives less rate than textbook least squares", lead, case, "all"


PARTS = {
    "metrics": check_metrics,
    "orders": check_orders,
    "exact": check_exact,
    "estimates": check_estimates,
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seed", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("--part", choices=PARTS)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--seconds", type=float, default=math.inf, help="start no case after this")
    parser.add_argument("--log", help="append the faults and counts to this file, as JSON lines")
    args = parser.parse_args()
    parts = [(index, part) for index, part in enumerate(PARTS) if args.part in (None, part)]
    total, began = collections.Counter(), time.monotonic()
    for number, (index, part) in itertools.product(
        range(args.first, args.first + args.count), parts
    ):
        if time.monotonic() - began > args.seconds:
            break
        tally, found = collections.Counter(cases=1), []
        try:
            found.extend(PARTS[part](np.random.default_rng([args.seed, index, number]), tally))
        except Exception:
            print(f"{part} {number} raised:", traceback.format_exc(), flush=True)
            total["FAULT an exception"] += 1
        for what, size, case, i in found:
            print(
                f"{part} {number}, channel {i}: {what} ({size:.3g})\n    {code_of(case)}",
                flush=True,
            )
            if "rival" in case:
                print("    beaten by", code_of(case["rival"]).split("; r = ")[1], flush=True)
            total[f"FAULT {what}"] += 1
        total += tally
        if args.log:
            faults = [[what, float(size), case, str(i)] for what, size, case, i in found]
            line = {"seed": args.seed, "number": number, "tally": tally, "faults": faults}
            with Path(args.log).open("a") as log:
                print(json.dumps(line), file=log)
    for key in sorted(total):
        print(f"{total[key]:6d}  {key}")
    return int(any(key.startswith("FAULT") for key in total))


if __name__ == "__main__":
    sys.exit(main())
