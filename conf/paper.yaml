# What `hbf paper` runs: each experiment, with its own overrides.
title: "Hybrid beamforming with partially connected RF, after Majidzadeh et al."
about: >-
  Our run of the ten figures of M. Majidzadeh, J. Kaleva, N. Tervo, H. Pennanen, A. Tölli and M. Latva-aho,
  "Hybrid Beamforming for mm-Wave Massive MIMO Systems with Partially Connected RF Architecture".
  The paper's own figures and code were not available, so this tests the statements of its text, not its numbers.
  The curves called "search" are ours.
overrides: [output=out/paper, "figure.plots=[curves]"]
labels:  # the paper's own names for the two partially connected architectures
  su_full_wmmse: Full-array WMMSE
  mu_full_wmmse: Full-array WMMSE
  su_full_opt: Full-array search
  mu_full_opt: Full-array search
  su_subarray_wmmse: Subarray WMMSE
  mu_subarray_wmmse: Subarray WMMSE
  su_subarray_opt: Subarray search
  mu_subarray_opt: Subarray search
  mu_subarray_zf: Subarray ZF
experiments:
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
# Not drawn: they serve the other set-ups of claims.yaml.
supporting:
  su_snr_converged: []
  mu_snr_converged: ["sweep.users=[independent,shared_paths]"]
  su_distance_los_16rx: &the_papers ["algorithms=[su_digital_svd,su_full_wmmse,su_subarray_wmmse,su_txrx_zf,su_analog]"]
  su_distance_nlos_16rx: *the_papers
