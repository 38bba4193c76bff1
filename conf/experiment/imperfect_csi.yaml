# @package _global_
title: "Imperfect CSI: robust and non-robust designs"
system: multi_user
algorithms:
  - {name: mu_full_opt, label: "Perfect knowledge", options: {nmse_db: null}}
  - {name: mu_full_opt, label: "Estimate taken as true"}
  - {name: mu_full_opt, label: "Robust", options: {robust: true}}
link: {snr_db: 25}
sweep:
  nmse_db: [-30, -25, -20, -15, -10, -5]
  users: [independent, shared_paths]
figure:
  plots: [curves]
  labels: {"Perfect knowledge": "Perfect CSI", "Estimate taken as true": "Non-robust"}
