# @package _global_
title: "Phase-shifter resolution, without amplitude control"
system: multi_user
algorithms:
  - {name: mu_full_opt, label: "Amplitude and phase", options: {phase_bits: null}}
  - {name: mu_full_opt, label: "Continuous phase", options: {analog: phase, phase_bits: null}}
  - {name: mu_full_opt, label: "Optimised on the grid", options: {analog: phase}}
  - {name: mu_full_opt, label: "Rounded", options: {analog: phase, refine: false}}
link: {snr_db: 10}
sweep:
  phase_bits: [1, 2, 3, 4, 5]
figure:
  labels:
    "Amplitude and phase": "Free amplitudes, continuous phases"
    "Continuous phase": "Unit modulus, continuous phases"
    "Optimised on the grid": "Optimised for the quantised phases"
