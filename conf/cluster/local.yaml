# Dask workers on this machine: cluster.n_workers, or else one for each core if the run is long.
kind: local
