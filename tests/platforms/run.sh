#!/usr/bin/env bash
# Build the engine with clang, for aarch64 and for Windows, with warnings as errors. Run the C tests
# under clang and under qemu, and carry saved states from each of those builds to the other.
#
# Emulation is about 25 times slower, so there the long tests take every seventh case. Set
# QEMU_STRIDE=1 for all of them.
set -euo pipefail
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

flags=(-std=c11 -O3 -ffp-contract=off -fno-math-errno -fno-trapping-math
  -Wall -Wextra -Wpedantic -Wshadow -Werror -Icengine/include -Icengine/src -Icengine -Itests/cengine)
# Of the extension's own files, those that need no header of Python's.
mapfile -t sources < <(find cengine/src -name '*.c'; ls cengine/python/text_*.c)
mapfile -t tests < <(find tests/cengine -name '*.c')

build() { # a name, and the compiler
  local folder=$scratch/$1
  shift
  mkdir -p "$folder/states"
  for source in "${sources[@]}"; do
    "$@" "${flags[@]}" -c "$source" -o "$folder/${source//\//-}.o"
  done
}
link() {
  local folder=$scratch/$1
  shift
  "$@" "${flags[@]}" -Wl,--wrap=malloc,--wrap=realloc,--wrap=aligned_alloc \
    "${tests[@]}" "$folder"/*.o -lm -o "$folder/tests"
  "$@" "${flags[@]}" tests/platforms/exchange.c tests/cengine/models.c "$folder"/*.o -lm \
    -o "$folder/exchange"
}
on_arm() { qemu-aarch64 -cpu cortex-a53 "$scratch/arm/$1" "${@:2}"; }

build windows x86_64-w64-mingw32-gcc
x86_64-w64-mingw32-gcc "${flags[@]}" cengine/example/main.c "$scratch"/windows/*.o -o "$scratch/example.exe"
echo "mingw: the engine and its example build"

build clang clang
link clang clang
echo "clang, $("$scratch/clang/tests")" | grep " 0 failed"

build arm aarch64-linux-gnu-gcc
link arm aarch64-linux-gnu-gcc -static
echo "aarch64, $(on_arm tests "${QEMU_STRIDE:-7}")" | grep " 0 failed"

cd "$scratch"
clang/exchange save clang/states > expected
on_arm exchange save arm/states | cmp - expected
diff -r clang/states arm/states
on_arm exchange continue clang/states | cmp - expected
clang/exchange continue arm/states | cmp - expected
echo "x86-64 and aarch64 save the same states, and give the same $(grep -c '^[0-3] ' expected) events from them"
