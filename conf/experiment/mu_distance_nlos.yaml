# @package _global_
defaults:
  - override /channel: nyusim

title: "Several users, ${environment:}"
system: multi_user
algorithms: [mu_digital_wmmse, mu_digital_zf, mu_full_wmmse, mu_subarray_wmmse, mu_subarray_zf,
             mu_digital_opt, mu_full_opt, mu_subarray_opt]
channel: {scenario: UMa, los: false, frequency_ghz: 28}
link: {transmit_power_w: 10, noise_bandwidth_mhz: 800, noise_figure_db: 7}
sweep:
  distance_m: [50, 100, 200, 300, 400, 500]
