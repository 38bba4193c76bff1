# hbf run experiment=study.yaml orchestrator=none cluster=none output=out block_size=2
name: study
system: multi_user
n_realizations: 3
seed: 0
channel: {model: clustered, n_tx: 16, n_rx: 8, n_clusters: 2, n_rays: 2}
link: {snr_db: 10.0, receiver: connected, rx_per_user: 4, estimator: ls, n_pilots: 8}
algorithms:
- {name: mu_digital_bd}
- {name: mu_hybrid_bd}
- name: mu_two_stage
  options: {estimator: null, paths: true}
- name: mu_connected_opt
  options: {analog: phase}
- {function: 'own.py:matched'}
options: {}
power: {radiated_power_w: 1}
sweep: {}
metrics: [user_rates, 'own.py:peak_power']
save_weights: true
figure:
  plots: []
