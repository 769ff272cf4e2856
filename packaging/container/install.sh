#!/bin/sh
# Makes a minimal Debian 13 into the image, from the wheel beside this file. Containerfile and mp2cortex.def both run it.
set -eu

apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends python3-venv
apt-get clean

# pip compiles every module now, as nothing can be stored in the finished image.
python3 -m venv /opt/mp2cortex
/opt/mp2cortex/bin/pip install --quiet --no-cache-dir --only-binary :all: "$(echo /opt/setup/*_"$(uname -m)".whl)[dicom]"

# Apptainer passes on the host's variables and its home, which may be read-only. With -I, PYTHONPATH brings no other
# packages in, and with a folder of its own, Matplotlib neither reads its settings from that home nor writes its cache there.
cat >/usr/local/bin/mp2cortex <<'END'
#!/opt/mp2cortex/bin/python -I
import os
import tempfile

if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="mp2cortex-") as os.environ["MPLCONFIGDIR"]:
        from mp2cortex.__main__ import program

        program()
END
chmod 755 /usr/local/bin/mp2cortex

rm -r /opt/setup /var/lib/apt/lists/*
