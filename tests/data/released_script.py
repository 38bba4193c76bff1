"""What a program written for version 0.1.0 may do. Like format_1, it is never changed."""

import xarray as xr

import hbf_algorithms as hbf
from pipeline import run_sweep

H = hbf.ula_channel(10, n_rx=4, n_tx=64, seed=0)
for name in ("su_digital_svd", "su_full_opt", "su_full_wmmse", "su_txrx_zf"):
    print(f"{hbf.design(H, name, snr_db=0, n_rf=4).rate.mean():.2f}")
result = hbf.design(H[0], "su_full_opt", snr_db=20, analog="phase", phase_bits=3)
print(result.analog.shape, result.digital.shape)
run_sweep("experiment=mu_snr", "algorithms=[mu_rzf]", "n_realizations=5", "output=out/python")
print(f"{float(xr.open_zarr('out/python/results.zarr').rate.mean()):.4f}")
