# @package _global_
defaults:
  - mu_snr
  - _self_

title: "Several users, with WMMSE run to convergence"
algorithm_options:
  mu_full_wmmse: &converged {max_iterations: 20000, tolerance: 1e-6}
  mu_subarray_wmmse: *converged
  mu_digital_wmmse: *converged
