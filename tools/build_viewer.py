"""Rebuild src/python/mp2cortex/viewer/data/niivue.js.gz.

    pip download --no-deps nilearn==0.14.1
    python tools/build_viewer.py nilearn-0.14.1-py3-none-any.whl

That wheel holds the UMD build of NiiVue 0.68.1. Its WebAssembly codecs serve only to read Zarr, which the viewer never
does, and are over half of its size: they are emptied.
"""

import gzip
import hashlib
import re
import sys
import zipfile
from pathlib import Path

MEMBER = "nilearn/_assets/js/niivue.umd.js"
SHA256 = "c40dc2679c337c906deef22e157ee02c17459db9b8ecc51aa773af27791a567c"
TARGET = Path(__file__).parents[1] / "src/python/mp2cortex/viewer/data/niivue.js.gz"
#: A module in base64, which starts with the bytes "\0asm" and version 1.
WEBASSEMBLY = re.compile(rb"AGFzbQEAAAA[A-Za-z0-9+/]+=*")

if __name__ == "__main__":
    with zipfile.ZipFile(sys.argv[1]) as wheel:
        script = wheel.read(MEMBER)
    if hashlib.sha256(script).hexdigest() != SHA256:
        sys.exit(f"{MEMBER} is not the build that the viewer was tested with")
    TARGET.write_bytes(gzip.compress(WEBASSEMBLY.sub(b"", script), mtime=0))
