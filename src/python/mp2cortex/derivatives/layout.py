"""Where the files of a result go, and what they are called: BIDS derivatives."""

import json
import re
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..model.scan import TEMPLATE_SPACE

#: Raised whenever an older mp2cortex would misread a newer result. Releases 0.1 and 0.2 wrote format 1.
FORMAT_VERSION = 2
BIDS_VERSION = "1.10.1"

PROVENANCE = "provenance.json"
STATISTICS = "stats.tsv"
REPORT = "report.html"
REGION_NAMES = "desc-regions_dseg.tsv"
STRUCTURE_VOLUMES = "volumes.tsv"
#: A SUBJECTS_DIR within the dataset, where BIDS allows any file.
FREESURFER = "sourcedata/freesurfer"
#: The folder of the wide tables of a cohort.
ENIGMA = "enigma"
#: The folder in which `bids` keeps the results that it replaces. A search for results does not go into it.
EARLIER = "earlier-versions"


def transform(source: str, target: str, extension: str = "h5") -> str:
    """Named for the way that it carries images. Other programs look for "T1w" here, whatever the scan's contrast."""
    return f"from-{source}_to-{target}_mode-image_xfm.{extension}"


TO_TEMPLATE, FROM_TEMPLATE = transform("T1w", TEMPLATE_SPACE), transform(TEMPLATE_SPACE, "T1w")


@dataclass(frozen=True)
class Kind:
    """One kind of volume."""

    #: The file's name after the scan's prefix, without the extension.
    ending: str
    description: str
    units: str | None = None
    #: Whether it is zero outside the brain.
    stripped: bool = True


#: By role. The roles that start with "input_" and "anatomy_" are kept so that the scan can be measured again.
VOLUMES = {
    "denoised": Kind("desc-denoised_UNIT1", "Robust combination, 0 to 4095", "arbitrary", False),
    "signal_inv1": Kind("desc-signed_inv-1_MP2RAGE", "First inversion with its sign", "arbitrary", False),
    "signal_inv2": Kind("inv-2_MP2RAGE", "Second inversion", "arbitrary", False),
    "signal_b1": Kind("desc-preproc_TB1map", "Transmit field, with 1 as nominal", "arbitrary", False),
    "signal_t1w": Kind("desc-preproc_T1w", "T1-weighted image, corrected for its bias field", "arbitrary", False),
    "t1": Kind("T1map", "Longitudinal relaxation time", "s", False),
    "mask": Kind("desc-brain_mask", "Cerebrum, cerebellum, brainstem and the CSF among them"),
    "gm": Kind("label-GM_probseg", "Volume fraction of grey matter"),
    "wm": Kind("label-WM_probseg", "Volume fraction of white matter"),
    "csf": Kind("label-CSF_probseg", "Volume fraction of cerebrospinal fluid"),
    "labels": Kind("dseg", "The main tissue of each voxel"),
    "edits": Kind("desc-edits_dseg", "The labels that were given, where they differ from the automatic ones"),
    "thickness": Kind("thickness", "Cerebral cortical thickness; 0 where it is not measured", "mm"),
    "depth": Kind("depth", "Relative cortical depth, 0 white to 1 pial"),
    "gwr": Kind("gwr", "Ratio of the local grey and white matter means"),
    "regions": Kind("desc-regions_dseg", "Regions of the cortex"),
    "aseg": Kind("desc-aseg_dseg", "Structures of the brain, in FreeSurfer's numbers"),
    "unreliable": Kind("desc-unreliable_mask", "Where the signal cannot support a measurement of the cortex"),
    "anatomy_classes": Kind("desc-classes_dseg", "Pure and mixed tissue classes"),
    "anatomy_structures": Kind("desc-parts_dseg", "Parts of the brain"),
    "anatomy_regions": Kind("desc-nearest_dseg", "The cortical region nearest to each voxel of the cerebrum"),
    "input_uni": Kind("desc-input_UNIT1", "UNI as it was read, 0 to 4095", "arbitrary", False),
    "input_inv1": Kind("inv-1_desc-input_MP2RAGE", "Magnitude of the first inversion", "arbitrary", False),
    "input_inv2": Kind("inv-2_desc-input_MP2RAGE", "Magnitude of the second inversion", "arbitrary", False),
    "input_inv2_late": Kind("inv-2_desc-late_MP2RAGE", "Magnitude of INV2's last echo", "arbitrary", False),
    "input_b1": Kind("desc-input_TB1map", "Transmit field as it was read, with 1 as nominal", "arbitrary", False),
    "input_t1w": Kind("desc-input_T1w", "T1-weighted image as it was read", "arbitrary", False),
    "input_mask": Kind("desc-input_mask", "The brain mask that was given"),
    "input_labels": Kind("desc-input_dseg", "The tissue labels that were given"),
    "input_lesion": Kind("label-lesion_mask", "The mask of the lesion that was given"),
    "input_atlas_scan": Kind("space-individual_desc-atlas_dseg", "The atlas that was given"),
    "input_atlas_mni": Kind("space-MNI152NLin2009aSym_desc-atlas_dseg", "The atlas that was given"),
}

#: The fields of a Scan that are stored as "input_" roles.
INPUTS = ("uni", "inv1", "inv2", "inv2_late", "b1", "t1w", "mask", "labels", "lesion")

#: The kinds of file that BIDS lacks. Its MP2RAGE images cannot be signed, and would have "desc" after "inv".
_NEW_VOLUMES = ("thickness", "depth", "gwr", "signal_inv1")
NOT_IN_BIDS = (
    *(f"{VOLUMES[role].ending}.{end}" for role in _NEW_VOLUMES for end in ("nii.gz", "json")),
    *("*.surf.gii", "*.shape.gii", "profiles.tsv", "profiles.json"),
    "*.dscalar.nii",
    "desc-cortex_mask.*",
    "atlas-*",
    STATISTICS,
    "stats.json",
    STRUCTURE_VOLUMES,
    "volumes.json",
    "xfm.h5",
    "xfm.txt",
    REPORT,
    PROVENANCE,
)


def _folders(prefix: str) -> list[str]:
    """The scan's subject, and its session if it has one."""
    match = re.fullmatch(r"(sub-[\w+]+?)(?:_(ses-[\w+]+?))?(?:_[a-z]+-[\w+]+?)*", prefix, re.ASCII)
    if not match:
        raise InputError(f"the prefix {prefix!r} is not made of BIDS entities, such as sub-01_ses-2")
    return list(filter(None, match.groups()))


def session_of(prefix: str) -> str:
    """Such as sub-01 or sub-01_ses-2, which is also fMRIPrep's name for the FreeSurfer subject."""
    return "_".join(_folders(prefix))


def provenance_path(root: Path, prefix: str) -> Path:
    """Where, in the dataset `root`, the scan `prefix` has its provenance. Its other files are found from there."""
    return root.joinpath(*_folders(prefix), "anat", f"{prefix}_{PROVENANCE}")


def beside(provenance: Path, ending: str) -> Path:
    """The file of the same scan whose name ends with `ending`."""
    folder = provenance.parent.parent / "fmap" if "_TB1map." in ending else provenance.parent
    return folder / (provenance.name.removesuffix(PROVENANCE) + ending)


def atlas_stem(name: str) -> str:
    return f"atlas-{name}"


def atlas_volume(name: str) -> str:
    """Without the extension. sMRIPrep takes any dseg that names no space and has no desc for the tissue classes."""
    return f"space-individual_{atlas_stem(name)}_dseg"


def atlas_vertices(name: str, side: str) -> str:
    return f"hemi-{side}_{atlas_stem(name)}_dseg.label.gii"


def given_atlas_vertices(space: str, side: str) -> str:
    return f"hemi-{side}_space-{space}_desc-atlas_dseg.label.gii"


def volume_patterns(prefix: str) -> list[str]:
    """Globs, from the top of a dataset, of the volumes that a scan may have and of their sidecars."""
    return [beside(provenance_path(Path(), prefix), f"{kind.ending}.*").as_posix() for kind in VOLUMES.values()]


def write_json(keys: dict[str, Any], path: Path) -> Path:
    """Write `keys`, which may hold NumPy values and paths."""
    text = json.dumps(keys, indent=2, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    # JSON has no NaN, and strict readers refuse Python's.
    path.write_text(json.dumps(json.loads(text, parse_constant=lambda _: None), indent=2) + "\n")
    return path


def describe_dataset(root: Path) -> None:
    """Write the files at the top of a derivative dataset."""
    generator = {"Name": "mp2cortex", "Version": version("mp2cortex")}
    description = {"Name": "mp2cortex", "BIDSVersion": BIDS_VERSION, "DatasetType": "derivative"}
    write_json(description | {"GeneratedBy": [generator]}, root / "dataset_description.json")
    (root / ".bidsignore").write_text(
        "".join(f"*_{ending}\n" for ending in NOT_IN_BIDS) + f"{ENIGMA}\nfigures\nratings.tsv\n"
    )
