defaults:
  - override /channel: clustered
system: multi_user
n_realizations: 3
channel: {n_tx: 16, n_rx: 8, n_clusters: 2, n_rays: 2}
link: {snr_db: 10, rx_per_user: 4, receiver: connected, estimator: ls, n_pilots: 8}
algorithms:
  - mu_digital_bd
  - mu_hybrid_bd
  - {name: mu_two_stage, options: {estimator: null, paths: true}}
  - {name: mu_connected_opt, options: {analog: phase}}
  - own.py:matched
metrics: [user_rates, own.py:peak_power]
power: {radiated_power_w: 1}
save_weights: true
figure: {plots: []}
