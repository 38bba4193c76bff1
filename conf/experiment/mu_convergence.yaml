# @package _global_
title: "Several users: convergence of hybrid WMMSE"
system: multi_user
algorithms: [mu_full_wmmse, mu_subarray_wmmse]
link: {snr_db: 5}
options: {init: matched, max_iterations: 200, tolerance: 0}
trace: true
