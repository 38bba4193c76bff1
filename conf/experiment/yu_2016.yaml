# @package _global_
# Yu, Shen, Zhang and Letaief, IEEE J. Sel. Topics Signal Process., 2016, as in their public code.
defaults:
  - override /channel: clustered
title: "Yu et al. 2016: alternating minimisation"
system: single_user
n_realizations: 100
channel: {n_tx: 144, n_rx: 36}
link: {n_rf: 3, n_streams: 3, receiver: connected}
algorithms:
  - su_digital_equal
  - su_connected_opt
  - su_mo_altmin
  - su_pe_altmin
  - su_omp
  - su_full_opt
  - su_pc_altmin
  - su_steering
options: {analog: phase}
algorithm_options:  # the published methods send equal powers
  su_mo_altmin: {water_filling: false}
  su_pe_altmin: {water_filling: false}
  su_omp: {water_filling: false, rx_target: svd}
  su_full_opt: {receiver: partial}
  su_pc_altmin: {water_filling: false, receiver: partial}
  su_steering: {pick: gain}
sweep:
  snr_db: [-35, -30, -25, -20, -15, -10, -5, 0, 5]
figure: {y: log_det_rate, plots: [curves, gaps]}
