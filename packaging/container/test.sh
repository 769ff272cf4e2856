#!/usr/bin/env bash
# Tries the image without a container engine: the Containerfile's steps in a minimal Debian, and then demo.sh in it.
# Part of `make test-container`. It needs root, for chroot and namespaces.
set -euo pipefail
cd "$(dirname "$0")/../.."

((EUID == 0)) || { echo "This needs root." >&2 && exit 1; }
bash tools/system_packages.sh mmdebstrap debian-archive-keyring iproute2
step() { sed -n "s/^$1 //p" Containerfile; }

root=$PWD/build/container
rm -rf --one-file-system "$root"
mmdebstrap --quiet --variant=minbase trixie "$root"

read -ra copy <<<"$(step COPY)"
mkdir -p "$root${copy[-1]}"
# shellcheck disable=SC2068 # The sources are patterns.
cp ${copy[@]:0:${#copy[@]}-1} "$root${copy[-1]}"
# While it installs, pip trusts what this machine trusts, as it must behind a proxy.
cp /etc/ssl/certs/ca-certificates.crt "$root/tmp/trusted.crt"
clean=(env --ignore-environment PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin)
"${clean[@]}" PIP_CERT=/tmp/trusted.crt chroot "$root" sh -c "$(step RUN)" >/dev/null
rm "$root/tmp/trusted.crt"
echo "The image holds $(du -sh "$root" | cut -f1)."

# As on a cluster: only /tmp can be written, the user has no entry in /etc/passwd, and there is no network but loopback.
read -ra entry <<<"$(step ENTRYPOINT | tr -d '][",')"
install -d -o 4321 -g 4321 "$root/home/user"
# shellcheck disable=SC2016
unshare --net --mount sh -ec '
    ip link set lo up
    mount --bind --read-only "$0" "$0"
    mount -t proc proc "$0/proc"
    mount -t tmpfs tmpfs "$0/tmp"
    mount -t tmpfs tmpfs "$0/dev/shm"
    exec "$@"' "$root" \
    "${clean[@]}" HOME=/home/user chroot --userspec=4321:4321 "$root" \
    bash -c "$(<packaging/container/demo.sh)" demo "${entry[@]}"
