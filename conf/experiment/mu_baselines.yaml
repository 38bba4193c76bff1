# @package _global_
title: "Several users: published methods and the optimiser, with unit modulus"
system: multi_user
algorithms: [mu_digital_opt, mu_rzf, mu_mrt, mu_connected_opt, mu_full_opt, mu_wmmse_ei]
options: {analog: phase}
sweep:
  snr_db: [-10, 0, 10, 20]
