# @package _global_
title: "Array gain across the band, with and without delay lines"
system: single_user
n_realizations: 20
defaults:
  - override /channel: clustered
channel:  # one path, at 45 degrees
  n_tx: 64
  n_rx: 1
  tx_array: ULA
  n_clusters: 1
  n_rays: 1
  angle_spread_deg: 0
  tx_azimuth_deg: [45, 45]
  frequency_ghz: 100
  bandwidth_mhz: 30000
  n_subcarriers: 64
  beam_squint: true
link: {snr_db: 0}
algorithms:
  - {name: su_digital_equal, label: "Fully digital"}
  - {name: su_delay_phase, label: "Phase shifters only", options: {n_ttd: 0}}
  - {name: su_delay_phase, label: "4 delay lines", options: {n_ttd: 4}}
  - {name: su_delay_phase, label: "16 delay lines", options: {n_ttd: 16}}
options: {max_delay_ns: 0.32}
figure: {plots: [beams]}
