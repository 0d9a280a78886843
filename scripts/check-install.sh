#!/bin/sh
# Installs the committed source in each way, and checks that each program runs on the vector path and answers SQL.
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
    "$scratch/$1/bin/runner" query "$scratch/empty-$1/results/experiment" "SELECT min(e3), max(e3) FROM runs" >/dev/null
    echo "ok: $1"
}

cargo install --locked --path . --root "$scratch/path"
check path

cargo install --locked --git "file://$scratch/source" --root "$scratch/git" fredholm-runner
check git

# The other packages stand in for those that a registry would serve.
cargo package --workspace --locked --no-verify --target-dir "$scratch/packaged"
mkdir "$scratch/unpacked"
echo "[patch.crates-io]" >"$scratch/patch.toml"
for package in "$scratch"/packaged/package/*.crate; do
    tar -xzf "$package" -C "$scratch/unpacked"
    folder=$(basename "$package" .crate)
    case $folder in
    fredholm-runner-*) ;;
    *) echo "${folder%-*}.path = '$scratch/unpacked/$folder'" >>"$scratch/patch.toml" ;;
    esac
done
cargo install --config "$scratch/patch.toml" --path "$scratch"/unpacked/fredholm-runner-*/ --root "$scratch/crate"
check crate

# Each goes into an environment that has nothing else.
check_python() {
    python3 -m venv "$scratch/$1"
    "$scratch/$1/bin/pip" install --quiet "$2"
    (cd / && "$scratch/$1/bin/python" -W ignore -c "
import fredholm_runner as fr
assert abs(fr.solve([[2.0], [4.0]], None, [2, 4], beta=0).x[0] - 1) < 1e-9")
    check "$1"
}

python3 -m venv "$scratch/tools"
"$scratch/tools/bin/pip" install --quiet build
"$scratch/tools/bin/python" -m build --wheel --sdist --outdir "$scratch/dist" >/dev/null
check_python wheel "$scratch"/dist/*.whl
check_python sdist "$scratch"/dist/*.tar.gz
check_python pip-git "git+file://$scratch/source"
