#!/usr/bin/env bash
# Cross-compiles the library for 64-bit ARM, and runs its tests under qemu. Part of `make test-arm`, which sets ITK_SOURCE.
set -euo pipefail
cd "$(dirname "$0")/.."

bash tools/system_packages.sh g++-aarch64-linux-gnu qemu-user googletest
export CMAKE_C_COMPILER_LAUNCHER=ccache CMAKE_CXX_COMPILER_LAUNCHER=ccache CMAKE_GENERATOR=Ninja
cross=(--toolchain "$PWD/cmake/aarch64-linux-gnu.cmake" --log-level=WARNING)

gtest=$PWD/build/arm-gtest
cmake -S /usr/src/googletest -B "$gtest" "${cross[@]}" --install-prefix "$gtest/install" -DBUILD_GMOCK=OFF
cmake --build "$gtest" --target install >/dev/null

cmake -S . -B build/arm "${cross[@]}" -DMP2CORTEX_TESTS=ON -DGTest_ROOT="$gtest/install" \
    -DMP2CORTEX_ITK=STATIC -DMP2CORTEX_ITK_SOURCE="$ITK_SOURCE"
cmake --build build/arm
ctest --test-dir build/arm --parallel "$CMAKE_BUILD_PARALLEL_LEVEL" --output-on-failure --no-tests=error

# One fused multiply-add, in our code or in ITK's, could give other numbers than on x86-64.
aarch64-linux-gnu-objdump --disassemble build/arm/tests/cpp/mp2cortex_tests >build/arm/tests.s
if grep -E '\sf(n?madd|n?msub|mla|mls)\s' build/arm/tests.s; then exit 1; fi
