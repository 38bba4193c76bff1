# hbf run experiment=mu_snr 'algorithms=[mu_digital_zf,mu_full_wmmse]' 'sweep.snr_db=[0,10]' n_tx=16 n_realizations=3 block_size=2 'figure.plots=[]' orchestrator=none cluster=none output=out
name: mu_snr
title: 'Several users: sum rate against SNR'
system: multi_user
n_realizations: 3
seed: 0
channel: {model: ula, n_tx: 16}
link: {}
algorithms:
- {name: mu_digital_zf}
- {name: mu_full_wmmse}
options: {}
sweep:
  snr_db: [0, 10]
figure:
  plots: []
