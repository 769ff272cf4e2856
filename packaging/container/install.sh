#!/bin/sh
# Makes a minimal Debian 13 into the image, from the wheel beside this file. Containerfile and mp2cortex.def both run it.
set -eu

apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends python3-venv
apt-get clean

# pip compiles every module now, as nothing can be stored in the finished image.
python3 -m venv /opt/mp2cortex
/opt/mp2cortex/bin/pip install --quiet --no-cache-dir --only-binary :all: "$(echo /opt/setup/*_"$(uname -m)".whl)[dicom]"

cat >/usr/local/bin/mp2cortex <<'END'
#!/bin/sh
# Apptainer passes on the host's variables. With -I, its PYTHONPATH brings no other packages in.
exec /opt/mp2cortex/bin/python -I /opt/mp2cortex/bin/mp2cortex "$@"
END
chmod 755 /usr/local/bin/mp2cortex

rm -r /opt/setup /var/lib/apt/lists/*
