# @package _global_
defaults:
  - override /channel: nyusim

title: "Single user, ${environment:}"
system: single_user
algorithms: [su_digital_svd, su_full_wmmse, su_subarray_wmmse, su_txrx_zf, su_analog,
             su_full_opt, su_subarray_opt]
channel: {scenario: UMa, los: true, frequency_ghz: 28}
link: {transmit_power_w: 10, noise_bandwidth_mhz: 800, noise_figure_db: 7}
sweep:
  distance_m: [50, 100, 200, 300, 400, 500]
