# @package _global_
title: "Single user: phase-only search beside the published methods"
system: single_user
algorithms:
  - su_digital_svd
  - su_connected_opt
  - su_mo_altmin
  - su_pe_altmin
  - su_omp
  - su_full_opt
  - su_wmmse_ei
  - su_sohrabi_yu
  - su_pc_altmin
  - su_sic
options: {analog: phase}
sweep:
  snr_db: [-10, 0, 10, 20]
figure: {y: log_det_rate}  # the published methods assume joint decoding
