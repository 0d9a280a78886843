#!/bin/sh
# Installs the committed source in each of four ways, and checks that each program runs on the vector path.
set -eu
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# One build folder, so that the dependencies compile once.
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$scratch/target}"
git clone --quiet . "$scratch/source"
cd "$scratch/source"

check() {
    mkdir "$scratch/empty-$1"
    (cd "$scratch/empty-$1" && "$scratch/$1/bin/runner" init && "$scratch/$1/bin/runner" run experiment.toml --quiet)
    grep -Eq '"simd": "(avx2|avx512|neon)"' "$scratch/empty-$1/results/experiment/provenance.json"
    echo "ok: $1"
}

cargo install --locked --path . --root "$scratch/path"
check path

cargo install --locked --git "file://$scratch/source" --root "$scratch/git" fredholm-runner
check git

cargo package --locked --no-verify --target-dir "$scratch/packaged"
tar -xzf "$scratch"/packaged/package/fredholm-runner-*.crate -C "$scratch"
cargo install --locked --path "$scratch"/fredholm-runner-*/ --root "$scratch/crate"
check crate

python3 -m venv "$scratch/wheel"
"$scratch/wheel/bin/pip" install --quiet .
check wheel
