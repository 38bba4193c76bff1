# @package _global_
title: "Single user"
system: single_user
algorithms: [su_digital_svd, su_full_wmmse, su_subarray_wmmse, su_txrx_zf, su_analog,
             su_full_opt, su_subarray_opt]
sweep:
  snr_db: [-10, -5, 0, 5, 10, 15, 20, 25]
