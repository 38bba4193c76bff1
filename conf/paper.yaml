# What `hbf paper` runs: each panel's experiment and its own overrides.
title: "Hybrid beamforming with partially connected RF: the paper, reproduced"
overrides: [output=out/paper, "figure.plots=[curves]"]
panels:
  su_convergence: []
  mu_convergence: ["sweep.users=[independent,shared_paths]"]
  su_snr: []
  mu_snr: ["sweep.users=[independent,shared_paths]"]
  su_antennas: []
  mu_antennas: ["sweep.users=[independent,shared_paths]"]
  su_distance_los: []
  mu_distance_los: ["sweep.users=[independent,shared_paths]"]
  su_distance_nlos: []
  mu_distance_nlos: ["sweep.users=[independent,shared_paths]"]
