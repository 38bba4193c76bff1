# @package _global_
title: "Pilot length and channel estimators"
system: multi_user
channel: {n_subcarriers: 8}
link: {snr_db: 5, pilot_snr_db: 10, estimator: gridless, coherence_slots: 100}
algorithms:
  - {name: mu_digital_opt, label: "Digital, perfect knowledge", options: {estimator: null}}
  - {name: mu_digital_opt, label: "Digital", options: {pilot_options: {architecture: digital}}}
  - {name: mu_connected_opt, label: "Fully connected"}
  - {name: mu_full_opt, label: "Full array"}
  - {name: mu_subarray_opt, label: "Subarray"}
  - {name: mu_full_opt, label: "Full array, least squares", options: {estimator: ls}}
sweep:
  n_pilots: [1, 2, 3, 4, 6, 8, 12, 16]
figure:
  y: net_rate
  plots: [curves]
  labels:
    "Digital, perfect knowledge": "Fully digital, perfect CSI"
    "Digital": "Fully digital"
    "Full array": "Partially connected"
    "Subarray": "Partially connected, one stream per subarray"
    "Full array, least squares": "Partially connected, LS estimator"
