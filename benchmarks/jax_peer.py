"""Against the same WMMSE in JAX: pip install jax; python -m benchmarks.jax_peer

It is what a skilled user would write: compiled, batched, and in each subarray's row space.
JAX uses several threads, so both sides are measured in processor time.
"""

import time

import numpy as np

import hbf_algorithms as hbf
from benchmarks.solvers import NOISE, our_wmmse
from hbf_algorithms.toolkit import single_threaded

try:
    import jax
    import jax.numpy as jnp
except ImportError:
    print("The comparison with JAX is skipped; it needs: pip install jax")
    raise SystemExit from None

jax.config.update("jax_enable_x64", True)


def ct(X):
    return X.conj().swapaxes(-1, -2)


def power_limited_solve(Q, B):
    """(Q + alpha I)^+ B for the least alpha >= 0 that gives a norm of at most 1."""
    values, vectors = jnp.linalg.eigh(Q)
    keep = values > 1e-13 * values[-1]
    values = jnp.where(keep, values, 1.0)
    C = keep[:, None] * (ct(vectors) @ B)
    energy = (abs(C) ** 2).sum(1)

    def newton(_, alpha):
        power, slope = (
            (energy / (values + alpha) ** 2).sum(),
            (energy / (values + alpha) ** 3).sum(),
        )
        return jnp.maximum(alpha + power * (jnp.sqrt(power) - 1) / slope, 0)

    return vectors @ (C / (values + jax.lax.fori_loop(0, 12, newton, 0.0))[:, None])


def mu_full_wmmse(H, noise, iterations=100):
    """The rate of plain.full_wmmse for one channel, with an RF chain for each user."""
    K = len(H)
    R = ct(jnp.linalg.qr(ct(H.reshape(K, K, -1).swapaxes(0, 1)))[1])
    H = R.swapaxes(0, 1).reshape(K, K * K)
    support = jnp.kron(jnp.eye(K), jnp.ones((K, 1)))

    def receiver(V):
        G = H @ V
        gain = abs(G) ** 2
        rest = (gain * (1 - jnp.eye(K))).sum(1) + noise
        total = rest + jnp.diag(gain)
        return jnp.diag(G) / total, rest / total

    def beams(a):
        return support * a / jnp.linalg.norm(support * a, axis=0)

    def step(_, state):
        A, V = state
        m, errors = receiver(V)
        target = ct(H) * (m / errors)
        Q = (target * m.conj()) @ H
        D = power_limited_solve(ct(A) @ Q @ A, ct(A) @ target)
        rows = jnp.repeat(D / jnp.linalg.norm(D, axis=1, keepdims=True), K, axis=0)
        a = power_limited_solve(
            Q * (rows.conj() @ rows.T), (target * rows.conj()).sum(1, keepdims=True)
        )
        return beams(a), a * rows

    A = beams(ct(H))
    return -jnp.log2(receiver(jax.lax.fori_loop(0, iterations, step, (A, A / K**0.5))[1])[1]).sum()


if __name__ == "__main__":
    H = hbf.ula_channel(200, users="independent", seed=5)
    batched = jax.jit(jax.vmap(mu_full_wmmse, (0, None)))
    contenders = {
        "ours": lambda: our_wmmse("mu_full_wmmse", 5)(H).rate,
        "JAX": lambda: np.asarray(batched(H, NOISE)),
    }
    best, rates = dict.fromkeys(contenders, np.inf), {}
    with single_threaded():
        for name in [*contenders] * 6:
            started = time.process_time()
            rates[name] = contenders[name]()
            best[name] = min(best[name], time.process_time() - started)
    print(f"mu_full_wmmse, 200 channels: {best['JAX'] / best['ours']:.0f} times faster than JAX")
    print(f"The rates differ by at most {np.abs(rates['ours'] - rates['JAX']).max():.1e}")
