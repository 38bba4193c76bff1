# @package _global_
# With one RF chain, each pilot slot is one measurement.
title: "Beam training"
system: single_user
n_realizations: 500
channel: {n_rx: 1, n_paths: 2}
link: {snr_db: 0, pilot_snr_db: 10, n_rf: 1, coherence_slots: 200}
algorithms:
  - {name: su_connected_opt, label: "Perfect CSI"}
  - {name: su_connected_opt, label: "Random beams, gridless estimator", options: {estimator: gridless}}
  - {name: su_connected_opt, label: "DFT sweep", options: {estimator: sweep}}
  - {name: su_connected_opt, label: "Hierarchical search", options: {estimator: hierarchical}}
options: {analog: phase}
sweep:
  n_pilots: [4, 8, 12, 16, 24, 32, 48, 64, 96]
figure: {y: net_rate, plots: [curves]}
