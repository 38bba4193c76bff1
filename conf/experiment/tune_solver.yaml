# @package _global_
# hbf tune experiment=tune_solver
title: "The optimiser's settings: rate against run time"
system: single_user
algorithms: [su_subarray_opt]
n_realizations: 50
link: {snr_db: 15}
tune:
  n_trials: 24
  objectives: [rate, solve_time]
  space:
    options.starts: {low: 1, high: 64, log: true}
    options.tolerance: {low: 1.0e-7, high: 1.0e-2, log: true}
    options.init: {choices: [random, [matched, zf, random]]}
