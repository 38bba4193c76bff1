# @package _global_
title: "Single user: how far from the best possible?"
system: single_user
algorithms: [su_digital_svd, su_full_bound, su_full_opt, su_full_wmmse,
             su_subarray_bound, su_subarray_opt, su_subarray_wmmse, su_txrx_zf]
sweep:
  snr_db: [-10, -5, 0, 5, 10, 15, 20, 25]
figure: {plots: [curves, gaps]}
