# @package _global_
# Figure 2 of Sohrabi and Yu, IEEE J. Sel. Topics Signal Process., 2016.
title: "Sohrabi and Yu 2016: a single user"
system: single_user
n_realizations: 100
channel: {n_tx: 64, n_rx: 16, n_paths: 15}
link: {n_rf: 6, n_streams: 6, receiver: connected}
algorithms:
  - su_digital_equal
  - su_connected_opt
  - su_sohrabi_yu
  - {name: su_sohrabi_yu, label: "Sohrabi-Yu, equal powers", options: {water_filling: false}}
  - su_omp
options: {analog: phase}
algorithm_options:
  su_omp: {water_filling: false, paths: unless_estimated}
  su_sohrabi_yu: {architecture: connected, relative_tolerance: 1e-3}
sweep:
  snr_db: [-10, -8, -6, -4, -2, 0, 2, 4, 6]
figure: {y: log_det_rate, plots: [curves, gaps]}
