#!/usr/bin/env bash
# Runs a command beside a one-node SLURM of its own, in a private network and process namespace.
# Needs root, and Debian's slurm-wlm, munge and iproute2.
set -euo pipefail
if [ -z "${HBF_TEST_SLURM:-}" ]; then
  HBF_TEST_SLURM=1 exec unshare --net --uts --pid --kill-child --mount-proc bash "$0" "$@"
fi
hostname localhost
ip link set lo up
ip addr add 127.0.0.2/8 dev lo # without a second address, SLURM cannot resolve localhost
state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
chmod 755 "$state"
mkdir "$state/state" "$state/spool"
export SLURM_CONF=$state/slurm.conf
cat > "$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/socket
MpiDefault=none
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
ReturnToService=2
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
StateSaveLocation=$state/state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/controller.pid
SlurmdPidFile=$state/node.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=only Nodes=localhost Default=YES State=UP
CONF
(umask 077 && head -c 128 /dev/urandom > "$state/key")
munged -F --key-file="$state/key" --socket="$state/socket" --pid-file="$state/munge.pid" \
  --seed-file="$state/seed" 2> /dev/null &
sleep 1
slurmctld -D > /dev/null 2>&1 &
slurmd -D -N localhost > /dev/null 2>&1 &
for _ in $(seq 30); do sinfo -h -t idle 2> /dev/null | grep -q localhost && break || sleep 1; done
"$@" # the daemons end with the namespace
