# @package _global_
# The system of alkhateeb_2015 with three paths for each user, and beams from DFT codebooks.
defaults:
  - override /channel: clustered
title: "Two-stage precoding with limited feedback"
system: multi_user
n_realizations: 500
channel:
  n_tx: 64
  n_rx: 64
  n_clusters: 3
  n_rays: 1
  angle_spread_deg: 0
  tx_elevation_deg: [-90, 90]
  rx_elevation_deg: [-90, 90]
link: {snr_db: 0, rx_per_user: 16, receiver: connected}
algorithms:
  - {name: mu_two_stage, label: "Two-stage", options: {feedback_bits: null}}
  - {name: mu_two_stage, label: "Two-stage, limited feedback"}
  - {name: mu_two_stage, label: "Beam steering", options: {baseband: false, feedback_bits: null}}
options: {paths: false}
sweep:
  feedback_bits: [2, 4, 8, 12, 16, 20, 24, 32]
figure: {plots: [curves]}
