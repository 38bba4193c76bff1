# @package _global_
# Yu, Shen, Zhang and Letaief, IEEE J. Sel. Topics Signal Process., 2016, as in their public code.
defaults:
  - override /channel: clustered
title: "Yu et al. 2016: OFDM"
system: single_user
n_realizations: 5
channel: {n_tx: 144, n_rx: 36, n_subcarriers: 128}
link: {n_rf: 5, n_streams: 4, receiver: connected}
algorithms:
  - su_digital_equal
  - su_connected_opt
  - su_mo_altmin
  - su_pe_altmin
  - su_omp
options: {analog: phase}
algorithm_options:  # their code stops at 0.1 on the sum over the band, which is 0.1 / 128 on the mean
  su_mo_altmin: {water_filling: false, tolerance: 0.00078125, rx_digital: fitted}
  su_pe_altmin: {water_filling: false, tolerance: 0.00078125, rx_digital: fitted}
  su_omp: {water_filling: false, rx_target: svd, rx_digital: fitted}
sweep:
  snr_db: [-15, -10, -5, 0, 5, 10]
figure: {y: log_det_rate, plots: [curves, gaps]}
