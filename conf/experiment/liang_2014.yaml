# @package _global_
# Figure 3 of Liang, Xu and Dong, IEEE Wireless Commun. Lett., 2014, as in their public code.
title: "Liang et al. 2014: phased zero forcing"
system: multi_user
n_realizations: 100
channel: {n_tx: 128, n_paths: 10}
algorithms:
  - mu_digital_zf
  - mu_connected_opt
  - mu_phased_zf
  - {name: mu_phased_zf, label: "Phased ZF, 2 bits", options: {phase_bits: 2}}
options: {analog: phase}
algorithm_options:  # the published methods send equal powers
  mu_phased_zf: {water_filling: false}
  mu_digital_zf: {water_filling: false}
sweep:
  snr_db: [-30, -25, -20, -15, -10, -5, 0]
figure: {plots: [curves, gaps]}
