# @package _global_
title: "Single user"
system: single_user
algorithms: [su_digital_svd, su_full_wmmse, su_subarray_wmmse, su_txrx_zf, su_analog,
             su_full_opt, su_subarray_opt]
link: {snr_db: 5}
sweep:
  n_tx: [16, 32, 64, 128, 256]
