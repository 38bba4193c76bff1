# @package _global_
# The second figure against RF chains of Yu, Shen, Zhang and Letaief, 2016, as in their public code.
defaults:
  - override /channel: clustered
title: "Yu et al. 2016: 144 x 36 antennas, 0 dB, 2 streams"
system: single_user
n_realizations: 48
channel: {n_tx: 144, n_rx: 36}
link: {snr_db: 0, n_streams: 2, receiver: connected}
algorithms:
  - su_digital_equal
  - su_connected_opt
  - {name: su_mo_altmin, options: {rx_digital: fitted}}
  - {name: su_omp, options: {rx_target: svd, rx_digital: fitted}}
  - {name: su_full_opt, options: {receiver: partial}}
  - {name: su_pc_altmin, options: {receiver: partial, rx_digital: fitted}}
options: {analog: phase}
sweep:
  n_rf: [2, 3, 4, 6, 9, 12, 18]
figure: {y: log_det_rate, plots: curves}
