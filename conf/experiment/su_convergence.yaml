# @package _global_
title: "Single user: convergence of hybrid WMMSE"
system: single_user
algorithms: [su_full_wmmse, su_subarray_wmmse]
link: {snr_db: 5}
options: {init: matched, max_iterations: 200, tolerance: 0}
trace: true
