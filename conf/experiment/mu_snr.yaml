# @package _global_
title: "Several users"
system: multi_user
algorithms: [mu_digital_wmmse, mu_digital_zf, mu_full_wmmse, mu_subarray_wmmse, mu_subarray_zf,
             mu_digital_opt, mu_full_opt, mu_subarray_opt]
sweep:
  snr_db: [-10, -5, 0, 5, 10, 15, 20, 25]
