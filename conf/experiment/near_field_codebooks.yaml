# @package _global_
# The 1,099 codewords of the polar codebook reach down to 3 m, as in Cui and Dai's rule.
title: "Polar and DFT codebooks in the near field"
system: single_user
n_realizations: 200
defaults:
  - override /channel: clustered
channel:  # one path, whose sine is within 0.3
  n_tx: 256
  n_rx: 1
  tx_array: ULA
  n_clusters: 1
  n_rays: 1
  angle_spread_deg: 0
  tx_azimuth_deg: [-17.5, 17.5]
  frequency_ghz: 100
link: {snr_db: 0, pilot_snr_db: 10, n_rf: 1}
algorithms:
  - {name: su_connected_opt, label: "Perfect CSI"}
  - {name: su_connected_opt, label: "Polar codebook, 1099 beams", options: {estimator: polar, n_pilots: 1099}}
  - {name: su_connected_opt, label: "DFT codebook, 256 beams", options: {estimator: sweep, n_pilots: 256}}
options: {analog: phase}
sweep:
  near_field_m: [3, 5, 10, 20, 30, 50, 100]
figure: {xscale: log, plots: [curves]}
