# @package _global_
defaults:
  - su_snr
  - _self_

title: "Single user, with WMMSE run to convergence"
algorithm_options:
  su_full_wmmse: &converged {max_iterations: 20000, tolerance: 1e-6}
  su_subarray_wmmse: *converged
