"""The records of earlier releases, which tools/record_release.py made."""

import tarfile
from pathlib import Path

RELEASES = Path(__file__).parents[1] / "releases"


def unpack(release: Path, folder: Path) -> Path:
    """The output of `bids` that `release` stored, as `folder`."""
    with tarfile.open(release / "result.tar.xz") as archive:
        for member in archive:
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder
