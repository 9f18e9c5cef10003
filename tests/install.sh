#!/usr/bin/env bash
# Install the last commit as users do, away from the checkout. Run the demo from a wheel and from a
# git install, and then follow the README in a fresh clone.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m venv venv
pip() { venv/bin/pip --quiet --disable-pip-version-check "$@"; }
demo() { venv/bin/fpopstream demo | grep -c '"kind":"confirmed"'; }

pip install build
git clone --quiet "$checkout" source
venv/bin/python -m build --outdir dist source >build.log 2>&1 || { cat build.log; exit 1; }
rm -rf source
pip install dist/*.whl
confirmed=$(demo)
echo "wheel built from the sdist: the demo confirmed $confirmed changes"

pip uninstall --yes fpopstream
pip install "git+file://$checkout"
confirmed=$(demo)
echo "git+file: the demo confirmed $confirmed changes"

git clone --quiet "$checkout" clone
(cd clone/tests && "${PYTHON:-python3}" -m manual.readme)
echo "fresh clone: the README's set-up and examples work"
