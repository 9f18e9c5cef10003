#!/usr/bin/env bash
# The tests of the page drive Debian's Chromium. Install it if it is missing and apt can.
set -euo pipefail

if ! command -v chromium > /dev/null && [ "$(id -u)" = 0 ] && command -v apt-get > /dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
    chromium fonts-dejavu-core
fi

if ! command -v chromium > /dev/null; then
  echo "These tests need chromium on PATH." >&2
  exit 1
fi
