# @package _global_
defaults:
  - override /channel: clustered
title: "Bit error rate of hybrid precoders"
system: single_user
n_realizations: 200
channel: {n_tx: 64, n_rx: 16}
link: {n_rf: 2, n_streams: 2, receiver: connected}
algorithms: [su_digital_equal, su_mo_altmin, su_pe_altmin, su_omp, su_pc_altmin]
options: {analog: phase, qam: 16, n_symbols: 20000}
algorithm_options:  # equal powers, so that every curve carries the same bits
  su_mo_altmin: {water_filling: false}
  su_pe_altmin: {water_filling: false}
  su_omp: {water_filling: false}
  su_pc_altmin: {water_filling: false, receiver: partial}
sweep:
  snr_db: [-15, -12, -9, -6, -3, 0, 3, 6]
figure: {y: ber, plots: [curves]}
