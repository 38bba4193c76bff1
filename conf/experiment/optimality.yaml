# @package _global_
title: "Several users: how far from the best possible?"
system: multi_user
algorithms: [mu_digital_bound, mu_digital_opt, mu_digital_wmmse, mu_digital_zf,
             mu_full_bound, mu_full_opt, mu_full_wmmse,
             mu_subarray_bound, mu_subarray_opt, mu_subarray_wmmse, mu_subarray_zf]
sweep:
  snr_db: [-10, -5, 0, 5, 10, 15, 20, 25]
figure: {plots: [curves, gaps]}
