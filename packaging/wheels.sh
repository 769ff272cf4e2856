#!/usr/bin/env bash
# Builds the sdist, and from it a manylinux_2_28 wheel for each Python, in dist/: packaging/wheels.sh PYTHON_VERSION ...
# Part of `make wheels`, which sets ITK_SOURCE.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$PWD/build/wheels
tools=$PWD/build/conda/manylinux
machine=$(uname -m)
# GCC 12 compiles for AVX-512 (VectorClones.h), and is the newest that every ITK from 5.2 on accepts.
bash tools/conda_env.sh "$tools" "gxx_impl_linux-${machine#x86_}=12" "sysroot_linux-${machine#x86_}=2.28" \
    cmake ninja ccache patchelf auditwheel
# This compiler would write its own folder into each module, as a place to look for libraries.
sed -i 's/%{!static:-rpath [^}]*}//' "$tools"/lib/gcc/*/*/specs
export PATH=$tools/bin:$PATH CC=$machine-conda-linux-gnu-gcc CXX=$machine-conda-linux-gnu-g++
# The C++ library of such a system is GCC 8's. Ours goes inside the module, which exports none of it.
export LDFLAGS=-static-libstdc++
export CMAKE_CXX_COMPILER_LAUNCHER=ccache CMAKE_C_COMPILER_LAUNCHER=ccache CMAKE_GENERATOR=Ninja
export CMAKE_ARGS="-DMP2CORTEX_ITK=STATIC -DMP2CORTEX_ITK_SOURCE=$ITK_SOURCE -DMP2CORTEX_ITK_BUILD_DIR=$work/itk"

rm -rf "$work"/{source,tree,raw} && mkdir -p "$work/source" dist
for version; do
    python=$PWD/build/conda/wheel-$version
    bash tools/conda_env.sh "$python" "python=$version" pip
    "$python/bin/python" -m pip install --quiet --root-user-action=ignore build scikit-build-core pybind11
    build=("$python/bin/python" -m build --no-isolation --outdir "$work/raw")
    if [[ $version == "$1" ]]; then
        "${build[@]}" --sdist
        tar --extract --file "$work"/raw/*.tar.gz --directory "$work/source" --strip-components=1
    fi
    rm -f dist/*-cp"${version/./}"-*.whl
    # With one build tree for all, ccache has the library's objects, and only the bindings are compiled anew.
    "${build[@]}" --wheel "$work/source" --config-setting=build-dir="$work/tree"
    # PyPI lacks a wheel of this dependency for the newest Python. What pip then builds goes beside ours.
    "$python/bin/python" -m pip wheel --quiet --no-deps --no-cache-dir --wheel-dir "$work/raw" tfce
done

auditwheel repair --only-plat --plat "manylinux_2_28_$machine" --wheel-dir dist "$work"/raw/*-linux_*.whl
cp "$work"/raw/*.tar.gz dist/
