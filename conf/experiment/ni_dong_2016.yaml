# @package _global_
# Ni and Dong, IEEE Trans. Commun., 2016, as in their public code.
defaults:
  - override /channel: rayleigh
title: "Ni and Dong 2016: hybrid block diagonalisation"
system: multi_user
n_realizations: 24
channel: {n_tx: 64, n_rx: 32}
link: {rx_per_user: 4, n_streams: 16, receiver: connected}
algorithms: [mu_digital_bd, mu_digital_opt, mu_connected_opt, mu_hybrid_bd]
options: {analog: phase}
sweep:
  snr_db: [-30, -25, -20, -15, -10, -5, 0]
figure: {plots: [curves, gaps]}
