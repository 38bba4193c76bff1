# @package _global_
title: "Attenuator range, in 2 dB steps with 4-bit phase shifters"
system: multi_user
algorithms:
  - name: mu_full_opt
    label: "Ideal hardware"
    options: {phase_bits: null, attenuator_step_db: null, attenuator_range_db: null}
  - {name: mu_full_opt, label: "Optimised on the grid"}
  - {name: mu_full_opt, label: "Rounded", options: {refine: false}}
link: {snr_db: 10}
options: {phase_bits: 4, attenuator_step_db: 2}
sweep:
  attenuator_range_db: [0, 2, 4, 8, 12, 20]
figure:
  labels: {"Optimised on the grid": "Optimised for the quantised weights"}
