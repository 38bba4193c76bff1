# @package _global_
# Plane waves from one direction cannot be told apart. Spherical waves can, by their distance.
title: "Near-field users at one angle"
system: multi_user
n_realizations: 20
defaults:
  - override /channel: clustered
channel:  # each user has one path, at 30 degrees
  n_rx: 4
  tx_array: ULA
  n_clusters: 1
  n_rays: 1
  angle_spread_deg: 0
  tx_azimuth_deg: [30, 30]
  near_field_m: [0.5, 3]
  frequency_ghz: 100
  bandwidth_mhz: 10000
  n_subcarriers: 10
  beam_squint: true
link: {snr_db: 5}
algorithms:
  - mu_digital_opt
  - mu_connected_opt
  - mu_focusing
  - {name: mu_connected_opt, label: "Phase shifters only", options: {n_ttd: 0}}
options: {analog: phase, n_ttd: 16, max_delay_ns: 1}
sweep:
  n_tx: [32, 64, 128, 256]
figure: {plots: [curves, gaps]}
