# @package _global_
title: "Single user: published methods and the optimiser, with unit modulus"
system: single_user
algorithms:
  - su_digital_svd
  - su_connected_opt
  - su_mo_altmin
  - {name: su_mo_altmin, label: "MO-AltMin with power allocation", options: {water_filling: true}}
  - su_pe_altmin
  - su_omp
  - {name: su_omp, label: "OMP with power allocation", options: {water_filling: true}}
  - su_full_opt
  - su_wmmse_ei
  - su_sohrabi_yu
  - su_pc_altmin
  - su_sic
options: {analog: phase}
algorithm_options:  # the published methods send equal powers
  su_mo_altmin: {water_filling: false}
  su_pe_altmin: {water_filling: false}
  su_omp: {water_filling: false}
  su_pc_altmin: {water_filling: false}
sweep:
  snr_db: [-10, 0, 10, 20]
figure: {y: log_det_rate}  # the published methods assume joint decoding
