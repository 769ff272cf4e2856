#!/usr/bin/env bash
# Builds and tests with conda-forge's clang and ITK 5.4: tools/other_toolchain.sh [PYTHON_VERSION ...]
# Without an argument it runs the C++ tests. With some, it runs `make test` under each of those Pythons.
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
provide "$tools" clangxx libitk-devel=5.4 gtest
export CC=$tools/bin/clang CXX=$tools/bin/clang++ CMAKE_PREFIX_PATH=$tools ITK_ROOT=$tools GTest_ROOT=$tools
export CCACHE_BASEDIR=$PWD CCACHE_NOHASHDIR=1

if (($# == 0)); then
    CMAKE_CXX_COMPILER_LAUNCHER=$(command -v ccache || true) \
        cmake -S . -B build/clang -G Ninja --log-level=WARNING -DMP2CORTEX_TESTS=ON -DMP2CORTEX_ITK=SYSTEM
    # Falling back on the system's ITK would test nothing new.
    grep "^ITK_DIR:PATH=$tools/.*5\.4" build/clang/CMakeCache.txt
    cmake --build build/clang -- --quiet
    ctest --test-dir build/clang --parallel "$(getconf _NPROCESSORS_ONLN)" --output-on-failure --no-tests=error | tail -n 50
fi

for version; do
    python=$PWD/build/conda/python-$version
    provide "$python" "python=$version"
    make test PYTHON="$python/bin/python" VENV="build/conda/venv-$version" BUILD="build/python-$version"
    grep "^ITK_DIR:PATH=$tools/.*5\.4" "build/python-$version/CMakeCache.txt"
done
