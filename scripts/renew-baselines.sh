#!/bin/sh
# Renews the baselines of the accuracy gate. Do this only once a change of the numbers is understood.
set -eu
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
for manifest in experiments/regression/*.toml; do
    study=$(basename "$manifest" .toml)
    cargo run --quiet --locked --no-default-features -- run "$manifest" --out "$scratch/$study" --quiet
    mkdir -p "results/baselines/$study"
    cp "$scratch/$study/runs.parquet" "results/baselines/$study/"
done
