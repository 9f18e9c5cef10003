#!/usr/bin/env bash
# The tests start these servers themselves, on loopback. Install any that is missing if apt can.
set -euo pipefail
PATH=$PATH:/usr/sbin

has_servers() {
  for program in mosquitto mosquitto_passwd prometheus promtool prometheus-alertmanager \
    systemd-analyze logrotate; do
    command -v "$program" > /dev/null || return 1
  done
}

if ! has_servers && [ "$(id -u)" = 0 ] && command -v apt-get > /dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
    mosquitto prometheus prometheus-alertmanager systemd logrotate
fi

if ! has_servers; then
  echo "These need Debian's mosquitto, prometheus, prometheus-alertmanager, systemd and logrotate." >&2
  exit 1
fi
