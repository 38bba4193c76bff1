# @package _global_
defaults:
  - override /channel: cdl
title: "Outdated CSI"
system: multi_user
channel: {profile: C, tx_slants_deg: [45, -45], tx_pattern: "38.901", tx_orientation_deg: [0, 10, 0]}
link: {snr_db: 5}
algorithms: [mu_digital_opt, mu_full_opt, mu_subarray_opt]
sweep:
  delay_ms: [0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4]
  speed_m_per_s: [1, 3, 10]
figure: {plots: [curves]}
