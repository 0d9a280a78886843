#!/bin/sh
# Redraws the manual's pictures, each of which is a plot from a report.
set -eu
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

runner() {
    if [ -n "${RUNNER:-}" ]; then
        "$RUNNER" "$@"
    else
        cargo run --quiet --locked --no-default-features -- "$@"
    fi
}

draw() {
    name=$(basename "$1" .toml)
    runner run "$1" --out "$scratch/$name" --quiet
    runner report "$scratch/$name" --svg "$scratch/$name/plots"
    cp "$scratch/$name/plots/$2.svg" "docs/$name.svg"
}

draw examples/decay.toml solution-1
draw examples/relaxation.toml all-curves-1
draw examples/impedance.toml nyquist-plot-1
draw examples/recovery.toml solution-1
draw experiments/heat.toml simulation-error-against-samples-2
