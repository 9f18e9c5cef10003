#!/usr/bin/env bash
# Install the last commit as users do, away from the checkout: from the wheel with no compiler, from
# the source archive and from a git URL. Then follow the README in a fresh clone.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-python3}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Only the environment's own programs can be found, so no compiler can.
alone() { PATH=$scratch/venv/bin CC=false "$@"; }
pip_options=(--quiet --disable-pip-version-check)

check() {
  local confirmed
  alone python "$checkout/tests/platforms/smoke.py"
  confirmed=$(alone fpopstream demo | grep -c '"kind":"confirmed"')
  echo "$1, $(alone python --version): the demo confirmed $confirmed changes"
}

later_pythons() {
  local candidate
  for candidate in $(type -ap python3.{12..19}) "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python; do
    "$candidate" -c "import ensurepip, sys; print(end=sys.executable + ' ' if sys.version_info >= (3, 12) else '')" \
      2> /dev/null || true
  done
}

git clone --quiet "$checkout" source
make -C source wheel PYTHON="$python" > build.log 2>&1 || { cat build.log; exit 1; }
mv source/dist .
rm -rf source
[ "$(ls dist | wc -l)" = 2 ]

for interpreter in $(later_pythons) "$python"; do
  "$interpreter" -m venv --clear venv
  alone pip install "${pip_options[@]}" --only-binary :all: dist/*-cp311-abi3-manylinux*.whl
  check "wheel"
done

for source in dist/*.tar.gz "git+file://$checkout"; do
  venv/bin/pip uninstall "${pip_options[@]}" --yes fpopstream
  venv/bin/pip install "${pip_options[@]}" --no-cache-dir "$source"
  check "${source%%/*}"
done

git clone --quiet "$checkout" clone
(cd clone/tests && "$python" -m manual.readme)
echo "fresh clone: the README's set-up and examples work"
