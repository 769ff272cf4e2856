#!/usr/bin/env bash
# Makes an environment of conda-forge's packages, unless that has been done: tools/conda_env.sh FOLDER PACKAGE ...
set -euo pipefail

MAMBA=${MAMBA:-micromamba}
command -v "$MAMBA" >/dev/null || { echo "This needs micromamba, or the name of mamba or conda in MAMBA." >&2 && exit 1; }

[[ -e $1/.ready && $(<"$1/.ready") == "$*" ]] && exit 0
rm -rf "$1"
"$MAMBA" create --yes --quiet --override-channels --channel conda-forge --prefix "$@"
echo "$*" >"$1/.ready"
