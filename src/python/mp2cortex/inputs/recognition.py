"""What a file is, and to which scan it belongs, by its name and its sidecar."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import InputError
from ..base.numbers import number
from ..io.images import count_volumes
from ..io.sidecars import Sidecar, entities, read_sidecar, stem
from . import b1_series
from .given import SCAN_ENTITIES
from .mp2rage import BOTH_INVERSIONS, says_denoised, says_t1_map

_INVERSION = re.compile(r"(?<![a-z])inv(?:ersion)?[-_ ]?0?([12])(?!\d)|(?<=rage)inv([12])(?!\d)")
_UNI = re.compile(r"(?:(?<![a-z])|(?<=rage))uni(?:t1|form|den|images)?(?![a-z])")
_ECHO = re.compile(r"(?:^|_)(?:echo-|e)(\d+)(?=_|$)")
#: Philips: the inversion time in milliseconds.
_DELAY = re.compile(r"_t(\d{3,4})(?=_|$)")
#: part -> the words that name it, in a file's name or in ImageType.
_PARTS = {"phase": {"ph", "phs", "phase", "p"}, "real": {"real", "r"}, "imaginary": {"imag", "imaginary", "i"}}
#: The words of a name that tell the images of one scan apart.
_ROLE_WORDS = re.compile(
    r"inv(ersion)?\d*|uni(t1|form|den)?|den(oised?)?|1?and2|images|t1w|part|mag(nitude)?|ph(s|ase)?|real|imag(inary)?"
    r"|e(cho)?\d+|t\d{3,4}"
)
_ROLES_IN_LABEL = re.compile(r"mp2rage|inv0?[12]|uni(t1|form|images)?|den(oised?)?|(mag|phase)$")
#: Images that lie beside a scan and are no part of it.
_MASK = re.compile(r"mask$|[tda]seg$|probseg$")
_CONTRAST = re.compile(r"(t2|t2star|pd)w$|(t2|t2star|r1|r2|r2star)map$|flair$|(div|flaws)(_images)?$")

#: The kinds that are no part of a scan -> why.
OTHER_KINDS = {
    "mask": "it is a mask or a segmentation. To use it, give it to `run` as --mask or --labels, or `bids` --edits",
    "contrast": "it has another contrast than MP2RAGE and T1w",
    "t1 map": "it is a T1 map, and T1 is computed from UNI. If it is a UNI, give it to `run` as --uni",
    "reformat": "it is the scanner's reformat of another image",
    "raw b1": "it is a raw image of a B1+ scan. Compute a map from it, and give that as --b1 or in --b1-from",
    "unknown": "neither its name nor its sidecar tells what it is. Give it to `run` by its option, such as --uni",
}


@dataclass(frozen=True, kw_only=True)
class Recognised:
    """One image, and what it could be to a scan."""

    path: Path
    sidecar: Sidecar
    #: "uni", "denoised", "inv1", "inv2", "inv" (which of the two shows only beside the other), "both" (in one file),
    #: "t1w", "b1", "unsure b1", or a key of OTHER_KINDS.
    kind: str
    #: Whether it is also called a T1 map, as converters call every image of a sequence that makes one.
    called_t1_map: bool
    #: "magnitude", "phase", "real" or "imaginary".
    part: str
    echo: int
    #: Equal for the images of one scan.
    scan: tuple[str, ...]
    #: Seconds or milliseconds: only its order counts.
    inversion_time: float | None

    @property
    def series(self) -> float:
        return number(self.sidecar.values.get("SeriesNumber")) or 0


def recognise(path: Path) -> Recognised:
    """What `path` is. Its voxels are not read."""
    name, keys = stem(path).lower(), entities(path)
    try:
        sidecar = read_sidecar(path)
    except InputError:
        # The name often tells enough. If the image is used, reading it reports the sidecar.
        sidecar = Sidecar()
    if "sub" in keys:
        # A subject may be called "uni" or "inv1".
        name = re.sub(r"(sub|ses)-[^_]*_?", "", name)
    suffix = keys["suffix"].lower() if "sub" in keys else None
    kind = _other_kind(path, name, sidecar) or _kind(name, suffix, sidecar)
    called_t1_map = kind == "t1 map" and suffix == "t1map" and not says_t1_map("", sidecar)
    if called_t1_map and (role := _role(name, name, sidecar)):
        kind = role
    if kind == "inv" and not _DELAY.search(name) and count_volumes(path) == 2:
        kind = "both"
    echo, delay = _ECHO.search(name), _DELAY.search(name)
    times = (sidecar.values.get("InversionTime"), sidecar.values.get("TriggerDelayTime"))
    return Recognised(
        path=path,
        sidecar=sidecar,
        kind=kind,
        called_t1_map=called_t1_map,
        part=_part(name, sidecar, plain="sub" not in keys),
        echo=int(echo[1]) if echo else int(number(sidecar.values.get("EchoNumber")) or 1),
        scan=_bids_scan(keys) if "sub" in keys else _plain_scan(name, sidecar),
        inversion_time=float(delay[1]) if delay else number(times[0]) or number(times[1]),
    )


def _other_kind(path: Path, name: str, sidecar: Sidecar) -> str | None:
    """The kind of an image that is no signal of a scan."""
    series = sidecar.words("SeriesDescription")
    if _MASK.search(name):
        return "mask"
    if _CONTRAST.search(name):
        return "contrast"
    if transmit := b1_series.kind_of(path, sidecar):
        return {"map": "b1", "unsure": "unsure b1", "raw": "raw b1"}[transmit]
    if says_t1_map(name, sidecar):
        return "t1 map"
    if _CONTRAST.search(series) or _MASK.search(series) or {"div", "flaws"} & set(sidecar.types):
        return "contrast"
    # The scanner's reformats in other planes, which are thick or interpolated.
    if "mpr" in sidecar.types or re.search(r"(images|uni|den|inv[12])_mpr(_|$)", series or name):
        return "reformat"
    return None


def _role(text: str, name: str, sidecar: Sidecar) -> str | None:
    """The image of MP2RAGE that a text names."""
    if BOTH_INVERSIONS.search(text):
        return "both"
    if found := _INVERSION.search(text):
        return f"inv{found[1] or found[2]}"
    if _UNI.search(text):
        return "denoised" if says_denoised(name, sidecar) else "uni"
    return None


def _kind(name: str, suffix: str | None, sidecar: Sidecar) -> str:
    if suffix is not None and not re.search(r"t1w|mp2?rage|uni|inv", suffix):
        return "unknown"
    series, typed = sidecar.words("SeriesDescription"), " ".join(sidecar.types)
    # A plain name starts with whatever the user called the folder. BidsGuess is the name that dcm2niix suggests.
    for text in (name, series, typed) if suffix else (series, typed, name, sidecar.words("BidsGuess")):
        if role := _role(text, name, sidecar):
            return role
    if re.search(r"(acq|rec|desc)-[^_]*t1map", name):
        return "t1 map"
    if "mp2rage" in f"{name} {series or sidecar.words('ProtocolName')}" or _DELAY.search(name):
        if suffix is not None and "t1w" in suffix:
            return "denoised" if says_denoised(name, sidecar) else "uni"
        return "inv"
    weighted = re.search(r"t1w|mprage|(?<![a-z])t1(?![a-z\d])", f"{name} {series or sidecar.words('ProtocolName')}")
    return "t1w" if weighted else "unknown"


def _part(name: str, sidecar: Sidecar, *, plain: bool) -> str:
    # Only the last words of a plain name, which dcm2niix adds: its first are the user's.
    words = name.split("_")[-3:] if plain else re.findall(r"part-([a-z]+)", name) or name.split("_")[-1:]
    named = {word for word in words if len(word) > 1}
    if named & {"mag", "magnitude"}:
        return "magnitude"
    # A sidecar that is shared with the magnitude describes that one.
    for found in (named, set(" ".join(sidecar.types).split())):
        if part := next((part for part, spellings in _PARTS.items() if found & spellings), None):
            return part
    return "magnitude"


def _bids_scan(keys: dict[str, str]) -> tuple[str, ...]:
    labels = {key: value for key, value in keys.items() if key in (*SCAN_ENTITIES, "space", "chunk")}
    labels |= {key: _ROLES_IN_LABEL.sub("", labels[key].lower()) for key in ("acq", "rec") if key in labels}
    if "run" in labels:
        labels["run"] = labels["run"].lstrip("0") or "0"
    return tuple(sorted(f"{key}-{value}" for key, value in labels.items() if value))


def _plain_scan(name: str, sidecar: Sidecar) -> tuple[str, ...]:
    words = [
        word for word in re.split(r"[\W_]+", _INVERSION.sub("_", name)) if word and not _ROLE_WORDS.fullmatch(word)
    ]
    series = number(sidecar.values.get("SeriesNumber"))
    if own := next(
        (word for word in words if (n := re.fullmatch(r"(?:s|series)?(\d+)", word)) and int(n[1]) == series), None
    ):
        words.remove(own)
    return tuple(sorted(words))
