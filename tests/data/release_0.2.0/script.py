"""What a program written for version 0.2.0 may do. Like the store beside it, it never changes."""

import numpy as np
from matplotlib.figure import Figure

import hbf_algorithms as hbf
from pipeline import plot, run_sweep


@hbf.declare(architecture="connected", analog="phase", rotate=True)
def mine(H, snr_db, n_rf, n_streams):
    right = np.linalg.svd(H)[2].conj().T
    analog = np.exp(1j * np.angle(right[:, :n_rf]))
    digital = np.linalg.pinv(analog) @ right[:, :n_streams]
    return analog, digital / np.linalg.norm(analog @ digital)


def show(values):
    print(f"{float(np.mean(values)):.2f}")


model = {"n_rx": 16, "n_tx": 64}
H = hbf.clustered_channel(6, **model)
link = {"n_rf": 3, "n_streams": 2, "receiver": "connected"}
show(hbf.design(H, "su_omp", 0, paths=hbf.channel_paths("clustered", 6, **model), **link).rate)
show(hbf.design(H, "su_connected_opt", 0, analog="phase", **link).rate)
show(hbf.design(H, hbf.custom_algorithm(mine), 0, **link).rate)

users = hbf.ula_channel(6, n_rx=4, n_tx=32, users="independent")
known = hbf.estimate_channel(users, "gridless", 30, 8)
show(hbf.design(users, "mu_digital_zf", 10, estimate=known).rate)
show(hbf.design(users, "mu_digital_opt", 10, objective="max_min").user_rates.min(axis=1))
show(hbf.design(users, "mu_digital_bd", 10, rx_per_user=2, n_streams=4).log_det_rate)
show(hbf.design(users, "mu_rzf", 10, power_model=hbf.PowerModel()).energy_efficiency)
show(hbf.upper_bound(users, "mu_digital", 10))

results = run_sweep(
    "experiment=sohrabi_2016",
    "n_realizations=3",
    "sweep.snr_db=[0,6]",
    "figure.plots=[]",
    "output=out/python",
    add_algorithms=[mine],
)
for label in ("su_digital_equal", "su_omp", "mine"):
    show(results.log_det_rate.sel(algorithm=label))
print(type(plot(results, Figure().subplots())).__name__)
