#!/usr/bin/env bash
# Runs a command in private network, mount and process namespaces, in which it may make hosts.
# Needs root, and Debian's iproute2.
set -euo pipefail
if [ -z "${HBF_TEST_HOSTS:-}" ]; then
  HBF_TEST_HOSTS=1 exec unshare --net --uts --pid --kill-child --mount-proc bash "$0" "$@"
fi
mkdir -p /run/netns
mount -t tmpfs tmpfs /run/netns
ip link set lo up
ip link add switch type bridge
ip addr add 10.77.0.1/24 dev switch
ip link set switch up
unset http_proxy https_proxy HTTP_PROXY HTTPS_PROXY
"$@"
