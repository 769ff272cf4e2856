#!/usr/bin/env bash
# Builds and tests with conda-forge's clang and ITK 5.4: tools/other_toolchain.sh [PYTHON_VERSION ...]
# Without an argument it runs `make sanitize`. With some, it runs `make test` under each of those Pythons.
set -euo pipefail
cd "$(dirname "$0")/.."

MAMBA=${MAMBA:-micromamba}
command -v "$MAMBA" >/dev/null || { echo "This needs micromamba, or the name of mamba or conda in MAMBA." >&2 && exit 1; }

# Makes the environment in the folder $1 from the packages that follow, unless that has been done.
provide() {
    [[ -e $1/.ready ]] && return
    "$MAMBA" create --yes --quiet --override-channels --channel conda-forge --prefix "$@"
    touch "$1/.ready"
}

tools=$PWD/build/conda/clang
provide "$tools" clangxx compiler-rt libitk-devel=5.4 gtest
export CC=$tools/bin/clang CXX=$tools/bin/clang++ CMAKE_PREFIX_PATH=$tools ITK_ROOT=$tools GTest_ROOT=$tools

# Falling back on the system's ITK would test nothing new.
check_itk() { grep "^ITK_DIR:PATH=$tools/.*5\.4" "$1/CMakeCache.txt"; }

if (($# == 0)); then
    make sanitize BUILD_SANITIZED=build/sanitize-clang
    check_itk build/sanitize-clang
fi

for version; do
    python=$PWD/build/conda/python-$version
    # As in one environment that holds both. NumPy would load the system's C++ library, which is too old for this ITK.
    provide "$python" "python=$version" libstdcxx
    make test PYTHON="$python/bin/python" VENV="build/conda/venv-$version" BUILD="build/python-$version"
    check_itk "build/python-$version"
done
