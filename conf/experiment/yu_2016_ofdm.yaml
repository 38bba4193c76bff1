# @package _global_
# Yu, Shen, Zhang and Letaief, IEEE J. Sel. Topics Signal Process., 2016, as in their public code.
defaults:
  - override /channel: clustered
title: "Yu et al. 2016: 144 x 36 antennas, 128 subcarriers, 4 streams, 5 RF chains at each end"
system: single_user
n_realizations: 8
channel: {n_tx: 144, n_rx: 36, n_subcarriers: 128}
link: {n_rf: 5, n_streams: 4, receiver: connected}
algorithms:
  - su_digital_equal
  - su_connected_opt
  - {name: su_mo_altmin, options: {tolerance: 0.1}}
  - {name: su_pe_altmin, options: {tolerance: 0.1}}
  - {name: su_omp, options: {rx_target: svd}}
options: {analog: phase, paths: true, rx_digital: fitted}
sweep:
  snr_db: [-15, -10, -5, 0, 5, 10]
figure: {plots: curves}
