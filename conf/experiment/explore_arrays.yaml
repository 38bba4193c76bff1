# @package _global_
# hbf run --multirun experiment=explore_arrays
title: "Array size and user model, as a multirun"
system: multi_user
algorithms: [mu_digital_zf, mu_full_wmmse, mu_subarray_zf]
sweep:
  snr_db: [-10, 0, 10, 20]
multirun: ["channel.n_tx=32,128", "channel.users=independent,shared_paths"]
