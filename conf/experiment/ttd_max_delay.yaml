# @package _global_
# After Nguyen and Kim's figure of the rate against the largest delay, with half their antennas.
title: "True time delay against the largest delay"
system: single_user
n_realizations: 20
channel:
  {n_tx: 128, n_paths: 4, frequency_ghz: 300, bandwidth_mhz: 30000, n_subcarriers: 16, beam_squint: true}
link: {snr_db: 0}
algorithms:
  - su_digital_svd
  - su_connected_opt
  - su_joint_delay
  - su_delay_phase
  - {name: su_connected_opt, label: "Phase shifters only", options: {n_ttd: 0, max_delay_ns: null}}
options: {analog: phase, water_filling: true, n_ttd: 8}
sweep:
  options.max_delay_ns: [0.02, 0.05, 0.1, 0.15, 0.2]
figure: {plots: [curves, gaps]}
