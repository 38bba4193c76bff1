# @package _global_
# Park, Alkhateeb and Heath's kind of figure, with settings of our own.
title: "Fixed and dynamic subarrays, and switches"
system: single_user
n_realizations: 20
defaults:
  - override /channel: clustered
channel: {tx_array: ULA, rx_array: ULA, n_clusters: 8, angle_spread_deg: 5, n_subcarriers: 16}
algorithms:
  - su_digital_svd
  - su_connected_opt
  - su_dynamic_opt
  - su_greedy_subarrays
  - su_full_opt
  - {name: su_connected_opt, label: "Switches only", options: {analog: switch}}
options: {analog: phase}
power: {radiated_power_w: 1}  # the other components keep their illustrative defaults
sweep:
  snr_db: [-10, -5, 0, 5, 10]
figure: {plots: [curves, gaps]}
