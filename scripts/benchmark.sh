#!/bin/sh
# Measures every figure of docs/figures.md. Name sections to run only those; --help lists them.
set -eu
cd "$(dirname "$0")/.."
target=${CARGO_TARGET_DIR:-target}
cargo build --release --locked
[ -d "$target/venv" ] || python3 -m venv "$target/venv"
"$target/venv/bin/pip" install --quiet --requirement scripts/requirements.txt
scripts/install-wheel.sh "$target"
exec "$target/venv/bin/python" scripts/benchmark/main.py --runner "$target/release/runner" "$@"
