#!/usr/bin/env bash
# sbatch deploy/sweep.sbatch
# This job is only the driver. It submits a job for each worker, and resumes if it is requeued.
# Run it from a shared folder, with an environment active that has the slurm extra installed.
#SBATCH --job-name=hbf-driver
#SBATCH --time=24:00:00
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --requeue

export PREFECT_HOME=${TMPDIR:-/tmp}/prefect-$SLURM_JOB_ID # SQLite needs a local disk

# Add cluster.queue and cluster.account if your site needs them. ib0 stands for the private
# network between the nodes; `ip -brief address` lists the names.
# Large blocks make few files, which suits Lustre. keep_channels=false would save 4 GB.
exec hbf run experiment=mu_snr n_realizations=1000000 block_size=16384 output=out/mu_snr \
  cluster=slurm cluster.n_workers=64 cluster.interface=ib0 cluster.walltime=01:00:00 "$@"
