#!/usr/bin/env bash
# Builds the conda channel dist/conda, installs from it into a new environment, and measures a head there.
set -euo pipefail
cd "$(dirname "$0")/../.."

tools=$PWD/build/conda/rattler
channel=$PWD/dist/conda
bash tools/conda_env.sh "$tools" rattler-build ccache
# The builds see this shell's variables, and keep their folders' names, so that ccache and a proxy serve them.
export CMAKE_CXX_COMPILER_LAUNCHER=$tools/bin/ccache
build=("$tools/bin/rattler-build" build --experimental --channel conda-forge --channel-priority disabled
    --output-dir "$channel" --env-isolation none --no-build-id --package-format conda:3 --log-style plain)
"${build[@]}" --recipe packaging/conda/from_pypi.yaml --skip-existing local
"${build[@]}" --recipe packaging/conda/mp2cortex.yaml

user=$(mktemp -d)
trap 'rm -rf "$user"' EXIT
"${MAMBA:-micromamba}" create --yes --quiet --prefix "$user/env" --override-channels --channel "$channel" --channel conda-forge mp2cortex
PATH=$user/env/bin python tests/package/check_installed.py
"$user/env/bin/dcm2niix" -h >/dev/null
