# @package _global_
title: "Architectures"
system: single_user
algorithms:
  - {name: su_digital_svd, label: "Digital (64 chains)", options: {n_rf: 8}}
  - {name: su_connected_opt, label: "Fully connected"}
  - {name: su_full_opt, label: "Full array"}
  - {name: su_subarray_opt, label: "Subarray"}
  - {name: su_analog, label: "Analog (1 chain)"}
channel: {n_rx: 8, n_paths: 10}
link: {snr_db: 5}
power: {radiated_power_w: 1}  # the other components keep their illustrative defaults
sweep:
  n_rf: [1, 2, 4, 8]
figure:
  labels:
    "Digital (64 chains)": "Fully digital (64 RF chains)"
    "Full array": "Partially connected"
    "Subarray": "Partially connected, one stream per subarray"
    "Analog (1 chain)": "Analog (1 RF chain)"
