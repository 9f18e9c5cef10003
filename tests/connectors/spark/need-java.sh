#!/usr/bin/env bash
# Spark needs Java 17 or later. Install it if it is missing and apt can; otherwise say so.
set -euo pipefail

has_java() {
  local major
  major=$("${JAVA_HOME:+$JAVA_HOME/bin/}java" -version 2>&1 | sed -n 's/.* version "\([0-9]*\).*/\1/p')
  [ "${major:-0}" -ge 17 ]
}

if ! has_java && [ -z "${JAVA_HOME:-}" ] && [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends openjdk-17-jre-headless procps
fi

if ! has_java; then
  echo "Spark needs Java 17 or later: install it, and put it on PATH or set JAVA_HOME to it." >&2
  exit 1
fi
