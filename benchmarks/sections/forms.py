"""One simulated scan in each form in which labs keep MP2RAGE, against the full set of the same scan."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mp2cortex as mc
import nibabel as nb
import numpy as np
from mp2cortex.derivatives.result import Result
from mp2cortex.inputs.protocol.metadata import read_protocol
from mp2cortex.model.scan import SCANNER_MAX
from mp2cortex.model.volume import Array
from mp2cortex.physics.signals import signals

from ..harness import Bench, Row
from ..heads import Features, simulated
from ..real_heads import both, by_region
from ..tables import across

TISSUES = ("myelin", "dura", "arteries")
#: Seconds. The table of a Siemens scanner's T1 map.
LOOKUP = np.linspace(0.3, 4.095, 2000)
#: The root of beta, in multiples of the mean of INV2 in air.
DENOISING = 2.0
#: Of a dropout, each form must mark this share of what the full set marks; and at most this share of the other cortex.
LEAST_MARKED, FALSELY_MARKED = 0.5, 0.05


@dataclass(frozen=True)
class Form:
    #: role -> series
    images: dict[str, str]
    has_protocol: bool
    #: mm. The most that the whole cortex may move, and the mean region.
    limits: tuple[float, float] = (0, 0)


FULL = Form({"uni": "UNI", "inv1": "INV1", "inv2": "INV2"}, True)
FORMS = {
    "UNI and INV2": Form({"uni": "UNI", "inv2": "INV2"}, True, (0.015, 0.03)),
    "UNI": Form({"uni": "UNI"}, True, (0.03, 0.05)),
    "UNI, no protocol": Form({"uni": "UNI"}, False, (0.05, 0.07)),
    "denoised UNI": Form({"uni": "UNI-DEN"}, True, (0.04, 0.06)),
    "denoised UNI, no protocol": Form({"uni": "UNI-DEN"}, False, (0.06, 0.08)),
    "T1 map": Form({"t1map": "T1"}, False, (0.05, 0.07)),
}


class Series:
    """What a scanner saves of one simulated scan."""

    def __init__(self, scan: Path) -> None:
        stem = scan / "sub-01/anat/sub-01"
        files = {f"inv{number}": f"{stem}_inv-{number}_MP2RAGE.nii.gz" for number in (1, 2)}
        self.protocol = read_protocol(None, **files)
        image = nb.load(f"{stem}_UNIT1.nii.gz")
        first, second = (nb.load(file).get_fdata(dtype=np.float32) for file in files.values())
        uni, power = image.get_fdata(dtype=np.float32) / SCANNER_MAX - 0.5, first**2 + second**2
        beta = (DENOISING * second[:8, :8, :8].mean()) ** 2
        series = {
            "UNI": (uni + 0.5) * SCANNER_MAX,
            "INV1": first,
            "INV2": second,
            "UNI-DEN": (uni + 0.5) * power / (power + 2 * beta) * SCANNER_MAX,
            "T1": 1000 * self._looked_up(uni),
        }
        self.images = {
            name: nb.Nifti1Image(data.round().astype(np.int16), image.affine) for name, data in series.items()
        }

    def _looked_up(self, uni: Array) -> Array:
        """At the nominal flip angles, up to the fold, and 0 where T1 is too short."""
        first, second = signals(LOOKUP, self.protocol)
        curve = first * second / (first**2 + second**2)
        branch = slice(curve.argmin(), curve.argmax() or None, -1)
        return np.interp(uni, curve[branch], LOOKUP[branch], right=0)

    def measured(self, form: Form) -> Result:
        images = {role: self.images[name] for role, name in form.images.items()}
        return mc.run(**images, protocol=self.protocol if form.has_protocol else None, surfaces=False)


def _agreement(label: str, series: Series) -> Iterator[Row]:
    full = by_region(series.measured(FULL).statistics)
    for name, form in FORMS.items():
        moves = {key: value - full[key] for key, value in by_region(series.measured(form).statistics).items()}
        regions = np.nanmean([abs(move) for key, move in moves.items() if key[2:] != "cortex"])
        whole, by_regions = form.limits
        yield from across("whole cortex, mm", name, Row(label, both(moves, "cortex"), "", -whole, whole))
        yield from across("by region, mm", name, Row(label, regions, at_most=by_regions))


def _dropout(scan: Path) -> Iterator[Row]:
    series = Series(scan)
    cortex, zone = (nb.load(scan / f"truth/{name}.nii.gz").get_fdata() > 0.5 for name in ("cortex", "zones/dropout"))
    least = None
    for name, form in ({"full set": FULL} | FORMS).items():
        marked = np.asarray(series.measured(form).unreliable.dataobj) > 0
        share, other = marked[cortex & zone].mean(), marked[cortex & ~zone].mean()
        rows = (
            Row("share of it marked", share, at_least=least),
            Row("other cortex marked", other, at_most=FALSELY_MARKED),
        )
        yield from across("with a dropout", name, *rows)
        least = LEAST_MARKED * share if least is None else least


def run(bench: Bench) -> Iterator[Row]:
    for name in ("3T", "7T", "7T-long"):
        yield from _agreement(name, Series(simulated(bench, name, Features(TISSUES))))
    yield from _dropout(simulated(bench, "7T", Features((*TISSUES, "dropout"))))
