# @package _global_
# Ni and Dong's millimetre-wave channel, at the sizes of their large system.
defaults:
  - override /channel: clustered
title: "Ni and Dong 2016: hybrid BD at millimetre waves"
system: multi_user
n_realizations: 20
channel:
  n_tx: 256
  n_rx: 128
  tx_array: ULA
  rx_array: ULA
  n_clusters: 8
  angle_spread_deg: 7.5
  tx_azimuth_deg: [-60, 60]
  turn_sector: true
  least_amplitude: 0.4472  # the root of 0.2
link: {rx_per_user: 16, n_streams: 16, receiver: connected}
algorithms: [mu_digital_bd, mu_digital_opt, mu_hybrid_bd]
sweep:
  snr_db: [-30, -25, -20, -15, -10, -5, 0]
figure: {plots: [curves, gaps]}
