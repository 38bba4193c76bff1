# @package _global_
# The second figure against RF chains of Yu, Shen, Zhang and Letaief, 2016, as in their public code.
defaults:
  - override /channel: clustered
title: "Yu et al. 2016: 144 x 36 antennas, 0 dB, 2 streams, equal RF chains at both ends"
system: single_user
n_realizations: 40
channel: {n_tx: 144, n_rx: 36}
link: {snr_db: 0, n_streams: 2, receiver: connected}
algorithms:
  - su_digital_equal
  - su_connected_opt
  - su_mo_altmin
  - {name: su_omp, options: {rx_target: svd}}
  - {name: su_full_opt, options: {receiver: partial}}
  - {name: su_pc_altmin, options: {receiver: partial}}
options: {analog: phase, paths: true, rx_digital: fitted}
sweep:
  n_rf: [2, 3, 4, 6, 9, 12, 18]
figure: {plots: curves}
