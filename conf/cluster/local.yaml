# Dask workers on this machine, one for each core unless cluster.n_workers is set.
kind: local
