# @package _global_
title: "OFDM with beam squint"
system: single_user
algorithms: [su_digital_svd, su_full_wmmse, su_subarray_wmmse, su_full_opt, su_subarray_opt]
n_realizations: 50
channel: {n_subcarriers: 16, beam_squint: true}
link: {snr_db: 5}
sweep:
  bandwidth_mhz: [25, 50, 100, 200, 400, 800, 1600, 3200]
