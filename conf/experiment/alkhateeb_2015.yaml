# @package _global_
# Alkhateeb, Leus and Heath, IEEE Trans. Wireless Commun., 2015, as in their public code, with one path.
defaults:
  - override /channel: clustered
title: "Alkhateeb et al. 2015: two-stage multi-user precoding"
system: multi_user
n_realizations: 300
channel:
  n_tx: 64
  n_rx: 64
  n_clusters: 1
  n_rays: 1
  angle_spread_deg: 0
  tx_elevation_deg: [-90, 90]
  rx_elevation_deg: [-90, 90]
link: {rx_per_user: 16, receiver: connected}
algorithms:
  - mu_digital_bd
  - mu_connected_opt
  - mu_two_stage
  - {name: mu_two_stage, label: "Two-stage with power allocation", options: {water_filling: true}}
  - {name: mu_two_stage, label: "Beam steering only", options: {baseband: false}}
options: {analog: phase}
algorithm_options:  # the published methods send equal powers
  mu_two_stage: {water_filling: false}
sweep:
  snr_db: [-20, -15, -10, -5, 0, 5, 10]
figure: {y: user_rates}
