# The findings of the paper's Simulation Results and Conclusion, in our words, as tests.
#
# A claim is a difference of rates on the same channels: the terms under `plus` less those under
# `minus`. It is tested in each of its `experiments`, for `each` algorithm (which fills in terms
# that name none), at every point of the sweep or those in `where`. A term can fix an axis (`at`),
# take the next value along one (`step`), or read a trace (`iteration`). The difference must be
# `above` and `below` the bounds: in bit/s/Hz, or if `relative` as a share of the first term. A
# term with `share_of` is divided by its own mean at those other values. `readings` are other ways
# to put the same sentence, and `setups` other systems that the paper's text allows.
#
# The paper's words are read by one scale, whose thresholds were fixed before any run:
#   about equal, close, slight, small   within 10 %
#   moderate                            10 to 35 %
#   considerable                        above 20 %
#   converged                           within 1 % of the rate after 200 iterations
#   an upper bound                      the converged search finds under 1 % more
# "Low" and "high" mean the two lowest and the two highest values of an axis.
setups:  # the experiments that each reads instead
  with WMMSE run to convergence: {su_snr: su_snr_converged, mu_snr: mu_snr_converged}
  with WMMSE stopped at 500 iterations: {su_snr_converged: su_snr, mu_snr_converged: mu_snr}
  with the text's 16 receive antennas:
    {su_distance_los: su_distance_los_16rx, su_distance_nlos: su_distance_nlos_16rx}
claims:
  # Convergence
  - text: Both hybrid WMMSE algorithms make over 90 % of their progress in the first 30 iterations.
    experiments: [su_convergence]
    each: [su_full_wmmse, su_subarray_wmmse]
    <<: &early_progress
      plus: [{iteration: 30}]
      minus: [{iteration: 200, weight: 0.9}, {iteration: 0, weight: 0.1}]
      word: fast
      above: 0
  - text: Both hybrid WMMSE algorithms make over 90 % of their progress in the first 30 iterations.
    experiments: [mu_convergence]
    each: [mu_full_wmmse, mu_subarray_wmmse]
    <<: *early_progress
  - text: Subarray WMMSE has converged after tens of iterations (taken as 50).
    experiments: [su_convergence]
    each: [su_subarray_wmmse]
    <<: &converged {plus: [{iteration: 200}], minus: [{iteration: 50}], relative: true, below: 0.01}
  - text: Subarray WMMSE has converged after tens of iterations (taken as 50).
    experiments: [mu_convergence]
    each: [mu_subarray_wmmse]
    <<: *converged
  - text: Full-array WMMSE has more left to gain after 50 iterations than subarray WMMSE.
    experiments: [su_convergence]
    plus: [{algorithm: su_full_wmmse, iteration: 200}, {algorithm: su_subarray_wmmse, iteration: 50}]
    minus: [{algorithm: su_full_wmmse, iteration: 50}, {algorithm: su_subarray_wmmse, iteration: 200}]
    above: 0
  - text: Full-array WMMSE has more left to gain after 50 iterations than subarray WMMSE.
    experiments: [mu_convergence]
    plus: [{algorithm: mu_full_wmmse, iteration: 200}, {algorithm: mu_subarray_wmmse, iteration: 50}]
    minus: [{algorithm: mu_full_wmmse, iteration: 50}, {algorithm: mu_subarray_wmmse, iteration: 200}]
    above: 0

  # Single user, geometric channel
  - text: Full-array WMMSE is the best hybrid design at every SNR.
    experiments: [su_snr]
    <<: &su_full_is_best
      each: [su_subarray_wmmse, su_txrx_zf]
      plus: [{algorithm: su_full_wmmse}]
      minus: [{}]
      above: 0
  - text: At low SNR, full-array WMMSE is close to digital.
    experiments: [su_snr]
    where: {snr_db: [-10, -5]}
    <<: &su_digital_gap {plus: [{algorithm: su_digital_svd}], minus: [{algorithm: su_full_wmmse}]}
    relative: true
    below: 0.1
  - text: At high SNR, a moderate gap separates full-array WMMSE from digital.
    experiments: [su_snr]
    where: {snr_db: [20, 25]}
    <<: *su_digital_gap
    relative: true
    above: 0.1
    below: 0.35
  - text: Subarray WMMSE is slightly below full-array WMMSE.
    experiments: [su_snr]
    <<: &su_subarray_slightly_below
      plus: [{algorithm: su_full_wmmse}]
      minus: [{algorithm: su_subarray_wmmse}]
      relative: true
      above: 0
      below: 0.1
  - text: Tx-Rx ZF is slightly below subarray WMMSE at every SNR.
    experiments: [su_snr]
    <<: &su_zf_slightly_below
      plus: [{algorithm: su_subarray_wmmse}]
      minus: [{algorithm: su_txrx_zf}]
      relative: true
      above: 0
      below: 0.1
  - text: Tx-Rx ZF is moderately below full-array WMMSE.
    experiments: [su_snr]
    plus: [{algorithm: su_full_wmmse}]
    minus: [{algorithm: su_txrx_zf}]
    relative: true
    above: 0.1
    below: 0.35
  - text: One analog stream is the worst design, except at low SNR.
    experiments: [su_snr]
    where: {snr_db: [0, 5, 10, 15, 20, 25]}
    each: [su_digital_svd, su_full_wmmse, su_subarray_wmmse, su_txrx_zf]
    plus: [{}]
    minus: [{algorithm: su_analog}]
    above: 0
    readings:
      if 0 dB counts as low: {where: {snr_db: [5, 10, 15, 20, 25]}}
  - text: At the lowest SNR, one analog stream beats both subarray designs.
    experiments: [su_snr]
    where: {snr_db: [-10]}
    each: [su_subarray_wmmse, su_txrx_zf]
    plus: [{algorithm: su_analog}]
    minus: [{}]
    above: 0
  - text: Full-array WMMSE is the best hybrid design for every array size.
    experiments: [su_antennas]
    <<: *su_full_is_best
  - text: Digital beats full-array WMMSE for every array size.
    experiments: [su_antennas]
    <<: *su_digital_gap
    above: 0
  - text: Subarray WMMSE comes second, by a small gap, for every array size.
    experiments: [su_antennas]
    <<: *su_subarray_slightly_below
  - text: Tx-Rx ZF comes last, by a small gap, for every array size.
    experiments: [su_antennas]
    <<: *su_zf_slightly_below

  # Several users, geometric channel
  - text: Full-array WMMSE is the best hybrid design at every SNR.
    experiments: [mu_snr]
    <<: &mu_full_is_best
      each: [mu_subarray_wmmse, mu_subarray_zf]
      plus: [{algorithm: mu_full_wmmse}]
      minus: [{}]
      above: 0
  - text: Digital WMMSE beats full-array WMMSE at every SNR and array size.
    experiments: [mu_snr, mu_antennas]
    plus: [{algorithm: mu_digital_wmmse}]
    minus: [{algorithm: mu_full_wmmse}]
    above: 0
  - text: Digital WMMSE beats digital ZF.
    experiments: [mu_snr]
    plus: [{algorithm: mu_digital_wmmse}]
    minus: [{algorithm: mu_digital_zf}]
    above: 0
  - text: Subarray WMMSE and digital ZF are about equal at every SNR.
    experiments: [mu_snr]
    <<: &subarray_equals_digital_zf
      plus: [{algorithm: mu_subarray_wmmse}]
      minus: [{algorithm: mu_digital_zf}]
      relative: true
      above: -0.1
      below: 0.1
  - text: Subarray ZF is the worst design at every SNR.
    experiments: [mu_snr]
    <<: &subarray_zf_is_worst
      each: [mu_digital_wmmse, mu_digital_zf, mu_full_wmmse, mu_subarray_wmmse]
      plus: [{}]
      minus: [{algorithm: mu_subarray_zf}]
      above: 0
  - text: Full-array WMMSE is the best hybrid design for every array size.
    experiments: [mu_antennas]
    <<: *mu_full_is_best
  - text: An added antenna brings less to a large array (128 to 256) than to a small one (16 to 32).
    experiments: [mu_antennas]
    each: &mu_all [mu_digital_wmmse, mu_digital_zf, mu_full_wmmse, mu_subarray_wmmse, mu_subarray_zf]
    plus: [{at: {n_tx: 32}}, {at: {n_tx: 128}, weight: 0.125}]
    minus: [{at: {n_tx: 16}}, {at: {n_tx: 256}, weight: 0.125}]
    above: 0
  - text: "The sum rate saturates: the last doubling of the array adds a smaller share than the first."
    experiments: [mu_antennas]
    each: *mu_all
    word: saturates
    plus: [{at: {n_tx: 128}, share_of: {n_tx: 256}}]
    minus: [{at: {n_tx: 16}, share_of: {n_tx: 32}}]
    above: 0
    readings:
      if the last must add under 2 %, which no logarithm does:
        {plus: [{at: {n_tx: 256}}], minus: [{at: {n_tx: 128}}], relative: true, above: null, below: 0.02}
  - text: Subarray WMMSE and digital ZF are about equal for every array size.
    experiments: [mu_antennas]
    <<: *subarray_equals_digital_zf
  - text: Subarray ZF is considerably below the other hybrid designs for every array size.
    experiments: [mu_antennas]
    each: [mu_full_wmmse, mu_subarray_wmmse]
    plus: [{}]
    minus: [{algorithm: mu_subarray_zf}]
    relative: true
    above: 0.2

  # Single user, NYUSIM
  - text: Every rate falls with distance.
    experiments: [su_distance_los, su_distance_nlos]
    each: &su_all [su_digital_svd, su_full_wmmse, su_subarray_wmmse, su_txrx_zf, su_analog]
    <<: &falls {plus: [{}], minus: [{step: distance_m}], above: 0}
  - text: Full-array WMMSE is the best hybrid design at every distance.
    experiments: [su_distance_los, su_distance_nlos]
    <<: *su_full_is_best
  - text: At short range, subarray WMMSE is close to full-array WMMSE.
    experiments: [su_distance_los, su_distance_nlos]
    where: {distance_m: [50, 100]}
    <<: *su_subarray_slightly_below
  - text: From 50 to 500 m, subarray WMMSE loses a larger share of its rate than full-array WMMSE.
    experiments: [su_distance_los, su_distance_nlos]
    plus: [{algorithm: su_full_wmmse, <<: &kept {at: {distance_m: 500}, share_of: {distance_m: 50}}}]
    minus: [{algorithm: su_subarray_wmmse, <<: *kept}]
    above: 0
    readings:
      with losses in bit/s/Hz:
        plus:
          - {algorithm: su_full_wmmse, at: {distance_m: 500}}
          - {algorithm: su_subarray_wmmse, at: {distance_m: 50}}
        minus:
          - {algorithm: su_subarray_wmmse, at: {distance_m: 500}}
          - {algorithm: su_full_wmmse, at: {distance_m: 50}}
  - text: From 50 to 500 m, one analog stream loses a smaller share of its rate than any other design.
    experiments: [su_distance_los, su_distance_nlos]
    each: [su_digital_svd, su_full_wmmse, su_subarray_wmmse, su_txrx_zf]
    plus: [{algorithm: su_analog, <<: *kept}]
    minus: [*kept]
    above: 0
    readings:
      with losses in bit/s/Hz:
        plus: [{at: {distance_m: 50}}, {algorithm: su_analog, at: {distance_m: 500}}]
        minus: [{at: {distance_m: 500}}, {algorithm: su_analog, at: {distance_m: 50}}]
  - text: Rates are considerably higher with a line of sight than without.
    experiments: [su_distance_los]
    each: *su_all
    plus: [{}]
    minus: [{experiment: su_distance_nlos}]
    relative: true
    above: 0.2
  - text: From 50 to 500 m, rates fall by a considerably larger share without a line of sight than with one.
    experiments: [su_distance_nlos]
    each: *su_all
    word: considerably  # 0.8 (1 - kept without) - (1 - kept with) > 0
    plus: [{experiment: su_distance_los, <<: *kept}]
    minus: [{weight: 0.8, <<: *kept}]
    above: 0.2
    readings:
      with losses in bit/s/Hz:
        plus: [{at: {distance_m: 50}, weight: 0.8}, {experiment: su_distance_los, at: {distance_m: 500}}]
        minus: [{at: {distance_m: 500}, weight: 0.8}, {experiment: su_distance_los, at: {distance_m: 50}}]
        above: 0

  # Several users, NYUSIM
  - text: Every sum rate falls with distance.
    experiments: [mu_distance_los, mu_distance_nlos]
    each: *mu_all
    <<: *falls
  - text: Full-array WMMSE is the best hybrid design at every distance.
    experiments: [mu_distance_los, mu_distance_nlos]
    <<: *mu_full_is_best
  - text: At short range with a line of sight, digital ZF is slightly above full-array WMMSE.
    experiments: [mu_distance_los]
    where: {distance_m: [50, 100]}
    plus: [{algorithm: mu_digital_zf}]
    minus: [{algorithm: mu_full_wmmse}]
    relative: true
    above: 0
    below: 0.1
  - text: Without a line of sight, digital ZF is slightly below full-array WMMSE at every distance.
    experiments: [mu_distance_nlos]
    plus: [{algorithm: mu_full_wmmse}]
    minus: [{algorithm: mu_digital_zf}]
    relative: true
    above: 0
    below: 0.1
  - text: Subarray ZF is the worst design at every distance.
    experiments: [mu_distance_los, mu_distance_nlos]
    <<: *subarray_zf_is_worst
  - text: Sum rates are considerably higher with a line of sight than without.
    experiments: [mu_distance_los]
    each: *mu_all
    plus: [{}]
    minus: [{experiment: mu_distance_nlos}]
    relative: true
    above: 0.2
  - text: From 50 to 500 m, sum rates fall by a considerably larger share without a line of sight than with one.
    experiments: [mu_distance_nlos]
    each: *mu_all
    word: considerably  # 0.8 (1 - kept without) - (1 - kept with) > 0
    plus: [{experiment: mu_distance_los, <<: *kept}]
    minus: [{weight: 0.8, <<: *kept}]
    above: 0.2
    readings:
      with losses in bit/s/Hz:
        plus: [{at: {distance_m: 50}, weight: 0.8}, {experiment: mu_distance_los, at: {distance_m: 500}}]
        minus: [{at: {distance_m: 500}, weight: 0.8}, {experiment: mu_distance_los, at: {distance_m: 50}}]
        above: 0

  # Conclusion
  - text: Partially connected beamforming beats analog (it is below digital by the claims above).
    experiments: [su_snr, su_antennas]
    plus: [{algorithm: su_full_wmmse}]
    minus: [{algorithm: su_analog}]
    above: 0
  - text: For a single user, subarray WMMSE is comparable to full-array WMMSE.
    experiments: [su_snr, su_antennas, su_distance_los, su_distance_nlos]
    <<: *su_subarray_slightly_below
    above: -0.1
  - text: For several users, subarray WMMSE is inferior to full-array WMMSE.
    experiments: [mu_snr, mu_antennas, mu_distance_los, mu_distance_nlos]
    plus: [{algorithm: mu_full_wmmse}]
    minus: [{algorithm: mu_subarray_wmmse}]
    above: 0
  - text: Full-array WMMSE, converged, is an upper bound for its hardware; the search finds under 1 % more.
    experiments: [su_snr_converged]
    plus: [{algorithm: su_full_opt}]
    minus: [{algorithm: su_full_wmmse}]
    <<: &upper_bound {relative: true, below: 0.01}
  - text: Subarray WMMSE, converged, is an upper bound for its hardware; the search finds under 1 % more.
    experiments: [su_snr_converged]
    plus: [{algorithm: su_subarray_opt}]
    minus: [{algorithm: su_subarray_wmmse}]
    <<: *upper_bound
  - text: Full-array WMMSE, converged, is an upper bound for its hardware; the search finds under 1 % more.
    experiments: [mu_snr_converged]
    plus: [{algorithm: mu_full_opt}]
    minus: [{algorithm: mu_full_wmmse}]
    <<: *upper_bound
  - text: Subarray WMMSE, converged, is an upper bound for its hardware; the search finds under 1 % more.
    experiments: [mu_snr_converged]
    plus: [{algorithm: mu_subarray_opt}]
    minus: [{algorithm: mu_subarray_wmmse}]
    <<: *upper_bound
