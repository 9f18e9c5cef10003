#!/usr/bin/env bash
# Make sure of the programs that some groups of checks need, such as `need.sh servers browser`.
# Install any that are missing if apt can, and otherwise name their Debian packages.
set -euo pipefail
PATH=$PATH:/usr/sbin

has() {
  for program; do
    command -v "$program" > /dev/null || return 1
  done
}

has_java() {
  local major
  major=$("${JAVA_HOME:+$JAVA_HOME/bin/}java" -version 2>&1 | sed -n 's/.* version "\([0-9]*\).*/\1/p')
  [ "${major:-0}" -ge 17 ] && has ps
}

can_build_for_python() {
  "${PYTHON:-python3}" -c "import ensurepip, os, sysconfig
os.stat(sysconfig.get_path('include') + '/Python.h')" 2> /dev/null
}

missing_packages() {
  case $1 in
    build) has make gcc git pkg-config && can_build_for_python ||
      echo make gcc libc6-dev git pkg-config python3-dev python3-venv ;;
    servers) has mosquitto mosquitto_passwd prometheus promtool prometheus-alertmanager \
      systemd-analyze logrotate || echo mosquitto prometheus prometheus-alertmanager systemd logrotate ;;
    browser) has chromium || echo chromium fonts-dejavu-core ;;
    java) has_java || echo openjdk-17-jre-headless procps ;;
    compilers) has clang aarch64-linux-gnu-gcc x86_64-w64-mingw32-gcc qemu-aarch64 ||
      echo clang gcc-aarch64-linux-gnu libc6-dev-arm64-cross gcc-mingw-w64-x86-64-win32 qemu-user ;;
    *) echo "There is no group $1." >&2 && exit 2 ;;
  esac
}

for group; do
  packages=$(missing_packages "$group")
  if [ -n "$packages" ] && [ "$(id -u)" = 0 ] && has apt-get; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $packages
    packages=$(missing_packages "$group")
  fi
  if [ -n "$packages" ]; then
    echo "These checks need what Debian calls $packages." >&2
    exit 1
  fi
done
