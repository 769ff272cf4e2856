"""Record what a release promises in tests/releases/VERSION: a result, protocols and the examples of its docs.

Run it from this checkout with the release's own Python, so that nothing in the record comes from later code:

    mkdir /tmp/release && git archive COMMIT | tar -x -C /tmp/release
    make -C /tmp/release .venv/.with-nothing
    /tmp/release/.venv/bin/python tools/record_release.py /tmp/release
"""

import argparse
import dataclasses
import gzip
import io
import json
import shutil
import sys
import tarfile
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mp2cortex as mc
from run_examples import AFRESH, RELEASES, mp2cortex, pages_of, series_of

#: mm. The coarsest that can be simulated, which keeps the result to a few MB.
VOXEL_SIZE = 4
#: What stands for the folder of the work in the stored result, which names its inputs.
PLACEHOLDER = b"/data"
#: Protocol files in the spellings that the release documents, besides the one that `simulate` writes.
PROTOCOLS: dict[str, dict[str, Any]] = {
    "milliseconds": {
        "RepetitionTimePreparation": 6000,
        "InversionTime": [800, 2700],
        "FlipAngle": [4, 5],
        "RepetitionTimeExcitation": 6.7,
        "NumberShots": [35, 72],
        "InversionEfficiency": 90,
    },
    "older-keys": {
        "InversionRepetitionTime": 5.0,
        "InversionTime": [0.9, 2.75],
        "FlipAngle": [5, 3],
        "ExcitationRepetitionTime": [0.0068, 0.0072],
        "NumberShots": 159,
        "MagneticFieldStrength": 7,
    },
    "text": {
        "RepetitionTimePreparation": "5,0 s",
        "InversionTime": "700 ms; 2500 ms",
        "FlipAngle": ["4 deg", "5 deg"],
        "RepetitionTimeExcitation": "7.1 ms",
        "NumberShots": "88, 88",
        "MagneticFieldStrength": "3T",
        "SlicePartialFourier": "n/a",
    },
}


def store_result(work: Path, target: Path) -> None:
    """Measure a simulated head with `bids`, whose output is an ordinary result with its ledger and group tables."""
    scan, out = work / "scan", work / "out"
    mp2cortex("simulate", f"--voxel-size={VOXEL_SIZE}", "-o", scan)
    for level in ("participant", "group"):
        mp2cortex("bids", scan, out, level)
    with tarfile.open(target, "w:xz") as archive:
        for file in sorted(filter(Path.is_file, out.rglob("*"))):
            content = file.read_bytes()
            if file.suffix in (".json", ".html", ".tsv"):
                content = content.replace(bytes(work), PLACEHOLDER)
            plain = gzip.decompress(content) if file.suffix == ".gz" else content
            if any(bytes(folder) in plain for folder in (work, Path(sys.prefix))):
                sys.exit(f"{file} names a folder of this machine")
            # Without an owner or a time.
            member = tarfile.TarInfo(file.relative_to(out).as_posix())
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


def store_protocols(simulated: Path, target: Path) -> None:
    """Save each protocol file's keys with the values that the release reads from it."""
    records = {}
    for name, keys in (PROTOCOLS | {"simulated": json.loads(simulated.read_bytes())}).items():
        (file := simulated.with_name(f"{name}.json")).write_text(json.dumps(keys))
        records[name] = {"file": keys, "read": dataclasses.asdict(mc.Protocol.from_json(file))}
    target.write_text(json.dumps(records, indent=1) + "\n")


def store_pages(source: Path, target: Path) -> None:
    """Save the examples that run, without the text around them, under the names of their pages."""
    for page in pages_of(source):
        (file := target / page.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        parts = (
            "\n".join(f"```{example.language}\n{example.code}```\n" for example in series.examples)
            for series in series_of(page)
        )
        file.write_text(f"\n{AFRESH}\n\n".join(parts), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path, help="the release's source, built")
    source = parser.parse_args().source.resolve()
    if not Path(mc.__file__).resolve().is_relative_to(source):
        sys.exit(f"this Python has the mp2cortex of {mc.__file__}: use the one in {source}/.venv")
    record = RELEASES / version("mp2cortex")
    shutil.copytree(source / "examples/cpp", record / "example", dirs_exist_ok=True)
    store_pages(source, record / "pages")
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary).resolve()
        store_result(work, record / "result.tar.xz")
        store_protocols(work / "scan/protocol.json", record / "protocols.json")
    print(f"Recorded {record}")


if __name__ == "__main__":
    main()
