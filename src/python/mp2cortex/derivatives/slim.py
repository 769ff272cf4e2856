"""What a slim result keeps: all that `group` reads, and enough to look at. No file of it holds an image of the head."""

from fnmatch import fnmatchcase
from pathlib import Path

from . import layout

#: Roles of `layout.VOLUMES`. All are zero outside the brain.
VOLUMES = ("thickness", "labels", "regions", "unreliable", "aseg")
#: Globs of the files' names after the scan's prefix. A kind of file that is not listed here is left out.
_KEPT = (
    *(f"{layout.VOLUMES[role].ending}.*" for role in VOLUMES),
    *(f"*{table}.{end}" for table in ("stats", "volumes", "regions", "profiles") for end in ("tsv", "json")),
    "hemi-?_space-*",
    "space-*.dscalar.nii",
    "space-*_thickness.*",
    layout.REPORT,
)


def pruned(written: list[Path], prefix: str) -> list[Path]:
    """Delete those of a scan's new files that a slim result lacks, and return the others."""
    kept = []
    for file in written:
        if any(fnmatchcase(file.name, f"{prefix}_{pattern}") for pattern in _KEPT):
            kept.append(file)
        else:
            file.unlink()
    return kept
