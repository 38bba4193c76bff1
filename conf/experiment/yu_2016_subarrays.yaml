# @package _global_
# The second figure against RF chains of Yu, Shen, Zhang and Letaief, 2016, as in their public code.
defaults:
  - override /channel: clustered
title: "Yu et al. 2016: fully and partially connected"
system: single_user
n_realizations: 48
channel: {n_tx: 144, n_rx: 36}
link: {snr_db: 0, n_streams: 2, receiver: connected}
algorithms:
  - su_digital_equal
  - su_connected_opt
  - su_mo_altmin
  - su_omp
  - su_full_opt
  - su_pc_altmin
options: {analog: phase}
algorithm_options:  # the published methods send equal powers
  su_mo_altmin: {water_filling: false, rx_digital: fitted}
  su_omp: {water_filling: false, rx_target: svd, rx_digital: fitted}
  su_full_opt: {receiver: partial}
  su_pc_altmin: {water_filling: false, receiver: partial, rx_digital: fitted}
sweep:
  n_rf: [2, 3, 4, 6, 9, 12, 18]
figure: {y: log_det_rate, plots: [curves, gaps]}
