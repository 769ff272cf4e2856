#!/usr/bin/env bash
# Builds and tests with conda-forge's clang and ITK 5.4: tools/other_toolchain.sh [PYTHON_VERSION ...]
# Without an argument it runs `make sanitize`. With some, it runs `make test` under each of those Pythons.
set -euo pipefail
cd "$(dirname "$0")/.."

tools=$PWD/build/conda/clang
bash tools/conda_env.sh "$tools" clangxx compiler-rt libitk-devel=5.4 gtest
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
    bash tools/conda_env.sh "$python" "python=$version" libstdcxx
    make test PYTHON="$python/bin/python" VENV="build/conda/venv-$version" BUILD="build/python-$version"
    check_itk "build/python-$version"
done
