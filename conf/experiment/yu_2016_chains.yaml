# @package _global_
# Yu, Shen, Zhang and Letaief, IEEE J. Sel. Topics Signal Process., 2016, as in their public code.
defaults:
  - override /channel: clustered
title: "Yu et al. 2016: more RF chains"
system: single_user
n_realizations: 32
channel: {n_tx: 144, n_rx: 36}
link: {snr_db: 0, n_streams: 6, receiver: connected}
algorithms:
  - su_digital_equal
  - su_connected_opt
  - su_mo_altmin
  - su_pe_altmin
  - su_omp
options: {analog: phase}
algorithm_options:  # the published methods send equal powers
  su_mo_altmin: {water_filling: false, rx_digital: fitted}
  su_pe_altmin: {water_filling: false, rx_digital: fitted}
  su_omp: {water_filling: false, rx_target: svd, rx_digital: fitted}
sweep:
  n_rf: [6, 7, 8, 9, 10, 11]
figure: {y: log_det_rate, plots: [curves, gaps]}
