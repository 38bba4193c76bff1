# @package _global_
title: "The cost of max-min fairness and of a per-antenna power limit"
system: multi_user
n_realizations: 100
link: {snr_db: 5}
algorithms:
  - mu_digital_opt
  - mu_connected_opt
  - mu_full_opt
  - mu_subarray_opt
  - {name: mu_digital_zf, options: {objective: sum_rate}}
options: {analog: phase}
metrics: [weakest_user_rate]
sweep:
  power_limit: [total, per_antenna]
  objective: [sum_rate, max_min]
figure: {plots: [curves, cdf]}
