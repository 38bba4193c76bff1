# What every run starts from. pipeline/config/schema.py describes each key.
defaults:
  - _self_
  - channel: ula
  - cluster: local
  - experiment: su_snr

seed: 0
orchestrator: prefect
algorithms: []
link: {}
options: {}
sweep: {}
