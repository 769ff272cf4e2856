#!/usr/bin/env bash
# What test.sh runs inside the image. The arguments are its entry point.
set -euo pipefail
cd /tmp

if [[ -w $HOME ]] || command -v cc || ls /usr/lib/*/libITK* 2>/dev/null; then exit 1; fi
# The host's own packages must stay out.
mkdir host && echo 'raise SystemExit("imported from the host")' >host/numpy.py
export PYTHONPATH=/tmp/host

"$@" --version
mp2cortex simulate --quiet --with myelin dura arteries lesions -o scan
for level in participant group; do
    "$@" scan result $level --participant_label 01 --quiet 2>&1 | tee -a messages
done
if grep -iE 'matplotlib|cache|read-only|Traceback' messages; then exit 1; fi
if compgen -G '/tmp/mp2cortex-*'; then exit 1; fi
test -s result/sub-01/anat/sub-01_stats.tsv
find result -name '*.html' | grep report

/opt/mp2cortex/bin/python -I - <<'END'
import csv, gzip, pathlib

import nibabel
from mp2cortex.io import dicom

with open("result/sub-01/anat/sub-01_stats.tsv") as file:
    means = [float(row["thickness_mean"]) for row in csv.DictReader(file, delimiter="\t") if row["name"] == "cortex"]
print(f"Mean thickness of the hemispheres: {means} mm")
assert len(means) == 2 and all(2.0 < mean < 3.5 for mean in means)

series = pathlib.Path("dicom")
series.mkdir()
with gzip.open(pathlib.Path(nibabel.__file__).parent / "nicom/tests/data/philips_mprage.dcm.gz") as packed:
    (series / "mprage.dcm").write_bytes(packed.read())
(image,) = dicom.convert(series)
print(f"A DICOM series converts to {nibabel.load(image).shape} voxels")
assert sorted(nibabel.load(image).shape) == [176, 256, 256]
END
