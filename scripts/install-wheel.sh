#!/bin/sh
# Builds the wheel in TARGET/wheels, and installs it in TARGET/venv, which must have scripts/requirements.txt.
set -eu
[ $# -ge 1 ] || { echo "usage: $0 TARGET [PROFILE]" >&2; exit 2; }
cd "$(dirname "$0")/.."
rm -rf "$1/wheels"
"$1/venv/bin/maturin" build --profile "${2:-release}" --interpreter "$1/venv/bin/python" --out "$1/wheels"
"$1/venv/bin/pip" install --quiet --force-reinstall --no-deps "$1"/wheels/*-abi3-*.whl
[ "$(cat "$1"/wheels/*.whl | wc -c)" -lt 30000000 ] || { echo "the wheel is over 30 MB" >&2; exit 1; }
