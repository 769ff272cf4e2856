#!/usr/bin/env bash
# Installs the wheels of dist/ as on RHEL 8, and measures a head: packaging/test_wheels.sh PYTHON_VERSION ...
# Python and pip run on the glibc 2.28 of conda-forge's sysroot, with no compiler on the PATH.
set -euo pipefail
cd "$(dirname "$0")/.."

tools=$PWD/build/conda/manylinux
glibc=$tools/$(uname -m)-conda-linux-gnu/sysroot/lib64
user=$(mktemp -d)
trap 'rm -rf "$user"' EXIT

for version; do
    wheel=$(echo dist/mp2cortex-*-cp"${version/./}"-*.whl)
    PATH=$tools/bin:$PATH auditwheel show "$wheel" | tr '\n' ' ' | grep -o 'platform tag: *"manylinux_2_\(17\|2[0-8]\)_[^"]*"'

    base=$PWD/build/conda/wheel-$version
    "$base/bin/python" -m venv --clear --copies "$user"
    "$tools/bin/patchelf" --set-interpreter "$glibc"/ld-linux-*.so.? --force-rpath --set-rpath "$glibc:$base/lib:$tools/lib" \
        "$user/bin/python"
    # Loaded at once, or a library with a search path of its own would take the system's. NumPy needs the second.
    "$tools/bin/patchelf" --add-needed librt.so.1 --add-needed libstdc++.so.6 "$user/bin/python"

    python=(env PATH="$user/bin" python)
    [[ $("${python[@]}" -c 'import os; print(os.confstr("CS_GNU_LIBC_VERSION"))') == "glibc 2.28" ]]
    "${python[@]}" -m pip install --quiet --no-compile --only-binary :all: --find-links dist "$wheel"
    [[ -z $("$tools/bin/patchelf" --print-rpath "$user/lib/python$version"/site-packages/mp2cortex/_core*.so) ]]
    "${python[@]}" tests/package/check_installed.py
done
