# @package _global_
# hbf schedule experiment=nightly_top_up
title: "Several users: more realisations every night"
system: multi_user
algorithms: [mu_digital_zf, mu_full_wmmse, mu_subarray_zf]
sweep:
  snr_db: [0, 10, 20]
schedule:
  cron: "0 2 * * *"
  timezone: UTC
  kind: top_up
  step: 1000
  half_width: 0.02
  max_realizations: 100000
