#!/usr/bin/env bash
# Build the Python extension under ThreadSanitizer, and then under AddressSanitizer and UBSan. Run
# the tests of the C that only Python calls, and of the threads, which only Python starts. A plain
# char is unsigned here, as it is on ARM.
set -euo pipefail
cd "$(dirname "$0")/.."
python=$PWD/.venv/bin/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

build() { # the runtime's name, and the sanitizers
  runtime=$(gcc -print-file-name="lib$1.so") library=$scratch/$1
  CC=gcc CFLAGS="-g -funsigned-char -fsanitize=$2 -fno-sanitize-recover=all" "$python" setup.py --quiet \
    build --build-base "$library/base" --build-lib "$library" \
    egg_info --egg-base "$library" > "$library.log" 2>&1 || { cat "$library.log"; exit 1; }
}
# ThreadSanitizer cannot start under the widest randomisation of addresses, which setarch turns off.
run() {
  setarch "$(uname -m)" -R env LD_PRELOAD="$runtime $(gcc -print-file-name=libstdc++.so.6)" \
    PYTHONPATH="$library" OMP_NUM_THREADS=1 TSAN_OPTIONS=halt_on_error=1 \
    ASAN_OPTIONS=detect_leaks=0 "$python" "$@"
}

threads() {
  build tsan thread
  run - > "$library.log" 2>&1 <<'PYTHON' || true
import threading, numpy, fpopstream
engine, values = fpopstream.Mean(sigma=1)._start_engine(1), numpy.zeros(1_000_000)
for _ in range(2):
    threading.Thread(target=engine.feed, args=(values, None)).start()
PYTHON
  grep -q "ThreadSanitizer: data race" "$library.log" ||
    { cat "$library.log"; echo "ThreadSanitizer missed two threads in one engine"; exit 1; }
  run -m pytest -q -s tests/stream/offline/test_workers.py -k "is_shared or many or biweight"
}

memory() {
  build asan address,undefined
  run -m pytest -q -s tests/cengine
}

threads &
first=$!
memory &
second=$!
status=0
wait $first || status=$?
wait $second || status=$?
exit $status
