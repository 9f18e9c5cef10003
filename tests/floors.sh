#!/usr/bin/env bash
# Build the package and run the Python tests in a fresh environment, with every dependency at the
# lowest version that pyproject.toml allows. The system's own Python is taken if it is the older.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

python=${PYTHON:-python3}
version=$("$python" -c "import sys; print(sys.version_info[:3])")
if /usr/bin/python3 -c "import sys; sys.exit(not (3, 11) <= sys.version_info[:3] < $version)"; then
  python=/usr/bin/python3
fi
PYTHON=$python bash tests/need.sh build servers browser java
"$python" -m venv "$scratch/venv"
bin=$scratch/venv/bin
"$bin/python" - > "$scratch/floors.txt" <<'PYTHON'
import tomllib

with open("pyproject.toml", "rb") as file:
    settings = tomllib.load(file)
extras = settings["project"]["optional-dependencies"]
requirements = settings["build-system"]["requires"] + settings["project"]["dependencies"]
for extra in extras.keys() - {"test", "test-spark", "lint", "fuzz", "bench"}:
    requirements += [item for item in extras[extra] if not item.startswith("fpopstream")]
for requirement in sorted(set(requirements)):
    name, floor = requirement.partition(";")[0].split(">=")  # so each must have a floor
    print(f"{name.partition('[')[0]}=={floor}")
PYTHON
echo "Testing with $("$python" --version) and" $(cat "$scratch/floors.txt")

# The build runs on a copy, so that it leaves nothing in the checkout.
mkdir "$scratch/source"
cp -R cengine connectors stream LICENSE MANIFEST.in README.md pyproject.toml setup.py "$scratch/source"
install() { "$bin/pip" install --quiet --disable-pip-version-check -c "$scratch/floors.txt" "$@"; }
install setuptools cffi wheel
"$bin/pip" wheel --quiet --no-deps --no-build-isolation -w "$scratch" "$scratch/source"
install --only-binary :all: --no-binary pyspark "$(echo "$scratch"/*.whl)[test,test-spark]"

"$bin/pytest" -q -n auto
"$bin/pytest" -q tests/connectors/spark
