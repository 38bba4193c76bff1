# @package _global_
title: "True time delay against bandwidth"
system: single_user
n_realizations: 20
channel: {n_tx: 128, n_paths: 4, frequency_ghz: 300, n_subcarriers: 16, beam_squint: true}
link: {snr_db: 0}
algorithms:
  - su_digital_svd
  - su_connected_opt
  - su_delay_phase
  - {name: su_connected_opt, label: "Phase shifters only", options: {n_ttd: 0}}
options: {analog: phase, water_filling: true, n_ttd: 8, max_delay_ns: 0.2}
sweep:
  bandwidth_mhz: [1000, 10000, 20000, 30000, 45000, 60000]
figure: {plots: [curves, gaps]}
