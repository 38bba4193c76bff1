# Dask workers in SLURM jobs, one worker to a job.
kind: slurm
