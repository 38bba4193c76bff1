# @package _global_
# Figure 3 of El Ayach, Rajagopal, Abu-Surra, Pi and Heath, IEEE Trans. Wireless Commun., 2014.
defaults:
  - override /channel: clustered
title: "El Ayach et al. 2014: spatially sparse precoding"
system: single_user
n_realizations: 400
channel:
  n_tx: 64
  n_rx: 16
  n_clusters: 8
  angle_spread_deg: 7.5
  tx_azimuth_deg: [-30, 30]
  tx_elevation_deg: [80, 100]
  rx_azimuth_deg: [-180, 180]
  rx_elevation_deg: [0, 180]
  sector: true
link: {n_rf: 4, receiver: connected}
algorithms: [su_digital_equal, su_connected_opt, su_omp, su_steering]
options: {analog: phase}
algorithm_options:  # the published methods send equal powers
  su_omp: {water_filling: false}
sweep:
  snr_db: [-40, -35, -30, -25, -20, -15, -10, -5, 0]
  n_streams: [1, 2]
figure: {y: log_det_rate, plots: [curves, gaps]}
