"""The methods paragraph of a report, from what the run did."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from .. import _core
from ..base.literature import REFERENCES
from ..imageops.grids import FWHM_PER_SIGMA
from ..model.measurement import EDITED_VOXELS, LABELS_USED_AS, Measurement
from ..partial_volume.fractions import choose_model

_MODELS = {
    "bloch": "the Bloch partial volume model, corrected for proton density,",
    "empirical": "a two-signal partial volume model whose pure signals came from the images,",
    "linear": "the linear partial volume model,",
}
_AT_A_VERTEX = {
    "streamline": "taken from the streamlines",
    "linked": "the distance between its white and pial positions",
    "closest": "the mean of the closest distances between the two surfaces",
}
_ATLASES = {"destrieux": "Destrieux 2010", "glasser": "Glasser 2016", "schaefer": "Schaefer 2018"}


@dataclass(frozen=True)
class Methods:
    paragraph: str
    #: Of the papers that it cites, by their first author.
    references: list[str]


def methods(measurement: Measurement) -> Methods:
    """Plain text that a user can paste into a paper."""
    writer = _Writer(measurement)
    parts = (
        writer.scan(),
        writer.segmentation(),
        writer.fractions(),
        writer.thickness(),
        writer.surfaces(),
        writer.further(),
    )
    paragraph = " ".join([f"Images were processed with mp2cortex {measurement.version}.", *chain(*parts)])
    return Methods(paragraph, [REFERENCES[paper] for paper in sorted(writer.cited)])


class _Writer:
    """Each public method yields the sentences on one step."""

    def __init__(self, measurement: Measurement) -> None:
        self._result, self._scan, self._options = measurement, measurement.scan, measurement.options
        self._found = {name: entry["value"] for name, entry in measurement.record.parameters.items()}
        self.cited: set[str] = set()

    def _cite(self, paper: str) -> str:
        self.cited.add(paper)
        return paper.replace(" ", " et al., ")

    def scan(self) -> Iterator[str]:
        scan = self._scan
        voxels = " \u00d7 ".join(f"{step:.3g}" for step in scan.grid.spacing)
        if scan.uni is None:
            yield f"The T1-weighted scan had voxels of {voxels} mm."
            yield from self._zero_filling()
            yield f"Its bias field was corrected with N4 ({self._cite('Tustison 2010')}), and again from its tissues."
            return
        timing = ""
        if protocol := scan.protocol:
            tesla = f"{protocol.field_strength:g} T; " if protocol.field_strength else ""
            (ti1, ti2), (flip1, flip2) = protocol.inversion_times, protocol.flip_angles
            timing = (
                f" ({tesla}cycle time {protocol.cycle_time:g} s; inversion times {ti1:g} and {ti2:g} s; "
                f"flip angles {flip1:g}° and {flip2:g}°)"
            )
        yield f"The MP2RAGE scan ({self._cite('Marques 2010')}) had voxels of {voxels} mm{timing}."
        yield from self._zero_filling()
        if scan.t1map:
            yield "Only its T1 map was kept, which was converted back to the uniform image."
            return
        if scan.denoised:
            paper = self._cite("O\u2019Brien 2014")
            undone = ", which was undone with the two magnitude images" * bool(scan.inv1)
            yield f"Its uniform image had been denoised by robust combination ({paper}){undone}."
        if scan.inv1 and self._found.get("beta"):
            paper = self._cite("O\u2019Brien 2014")
            yield f"Background noise was suppressed by robust combination ({paper}), for display and registration only."
        if scan.inv2:
            yield f"The receive field was estimated from the second inversion with N4 ({self._cite('Tustison 2010')})."
        if self._result.t1:
            b1 = "with" if scan.b1 else "without"
            yield f"T1 was found by inverting the steady-state signal, {b1} correction for the transmit field."

    def _zero_filling(self) -> Iterator[str]:
        if acquired := self._result.zero_filled_from:
            voxels = " \u00d7 ".join(f"{step:.3g}" for step in acquired)
            yield f"Its spectrum showed zero filling, so it was measured at its acquired resolution of {voxels} mm."

    def segmentation(self) -> Iterator[str]:
        scan, slab = self._scan, self._result.segmentation.is_slab
        if count := self._found.get("time_points"):
            yield (
                f"This person\u2019s {count} scans were aligned rigidly in their mean position (after "
                f"{self._cite('Fujimoto 2014')}). Each was segmented by itself, and the regions"
                f"{' and the initial mesh' * bool(self._result.surfaces)} of one were carried to all."
            )
        if not slab:
            paper = self._cite("Fonov 2011")
            yield f"The ICBM152 2009a template ({paper}) was aligned by affine and non-linear registration."
        edited = self._found.get(LABELS_USED_AS) == "edit"
        own = bool(scan.labels) and not edited
        mask = "supplied" if scan.mask or own else "grown from the white matter along geodesic paths"
        supplied = "derived from a supplied segmentation"
        classes = f"estimated with {'spatial priors and ' * (not slab)}a Markov random field"
        yield f"The brain mask was {mask}, and tissue classes were {supplied if own else classes}."
        if edited and (voxels := self._found.get(EDITED_VOXELS)):
            yield f"Supplied labels differed from the automatic ones in {voxels} voxels, and were applied there."

    def fractions(self) -> Iterator[str]:
        means = self._options.tissue_means
        if "late_echo_signal" in self._found:
            yield f"Dura was told from cortex by its decay at a late echo (after {self._cite('Fujimoto 2014')})."
        model = self._found.get("pv_model") or choose_model(self._scan, self._options.pv_model)
        yield (
            f"After non-local means denoising, tissue fractions were estimated with {_MODELS[model]} and "
            f"{'global' if means == 'global' else 'local'} tissue means ({self._cite('Duché 2017')})."
        )
        if means == "laminar":
            yield "Dura that spanned the sulci was subtracted from the crowns of the gyri nearby."
        if "laminar_gradient" in self._found:
            yield "To keep myelin out of the measurement, the value of pure grey matter followed its place and depth."
        if "blur_fwhm" in self._found:
            yield (
                "That value and the scan\u2019s blur came from fitting a blurred profile to lines across the cortex "
                f"(after {self._cite('Treece 2010')}), and most of any blur beyond that of a 1 mm scan was deconvolved."
            )
        if self._found.get("laminar_fit") == "gradient out of range":
            yield "The fitted change with depth was not that of a cortex, and was held at its limit."

    def thickness(self) -> Iterator[str]:
        scan = self._scan
        yield (
            "Cortical thickness was the length of the streamlines of Laplace\u2019s equation "
            f"({self._cite('Jones 2000')}) from the white to the pial boundary, both placed within voxels from the "
            "fractions."
        )
        if self._options.thickness_smoothing:
            yield (
                f"It was smoothed within the cortical ribbon by {_core.RIBBON_SIGMA * FWHM_PER_SIGMA:.1f} mm FWHM, "
                "with a robust mean that gives less weight to stray long lines and crosses no sulcus."
            )
        else:
            yield "Each voxel kept the length of its own streamline."
        if "time_points" in self._found:
            yield (
                "Fractions came from each scan\u2019s own voxels, but thickness was regularised across the time "
                "points: fine differences that the fractions along shared lines did not confirm were removed. The time "
                "points are therefore not independent."
            )
        if scan.atlas or scan.surface_atlas:
            regions = "region of a supplied atlas"
        elif self._result.segmentation.is_slab:
            regions = "hemisphere"
        else:
            regions = f"Desikan-Killiany region ({self._cite('Desikan 2006')})"
        unreliable = self._result.unreliable and self._result.unreliable.data.any()
        without = ", without cortex in unreliable signal" * bool(unreliable)
        yield f"Thickness was averaged over the area of each {regions}{without}."

    def surfaces(self) -> Iterator[str]:
        options = self._options
        if not self._result.surfaces:
            if not (self._scan.atlas or self._result.segmentation.is_slab):
                yield "The regions came from a volume atlas in the template."
            return
        yield (
            f"White and pial surfaces with the topology of a sphere were reconstructed after CLASP "
            f"({self._cite('Kim 2005')}){', without its CSF skeleton' * (not options.csf_skeleton)}, and aligned by "
            f"their folding to fsaverage ({self._cite('Fischl 1999')})"
            f"{', from which the regions were taken' * (self._found.get('regions_from') == 'sphere')}."
        )
        smoothed = f", and smoothed along the surface by {options.surface_fwhm:g} mm FWHM" * bool(options.surface_fwhm)
        yield f"Thickness at a vertex was {_AT_A_VERTEX[options.surface_thickness]}{smoothed}."

    def further(self) -> Iterator[str]:
        for name in self._result.parcellations:
            if paper := _ATLASES.get(name.rstrip("0123456789")):
                yield f"The atlas {name} ({self._cite(paper)}) was tabulated likewise."
        if layers := self._result.layers:
            yield f"The cortex was divided into {layers.count} equivolume layers ({self._cite('Waehnert 2014')})."
        if (volumes := self._result.volumes) is not None:
            yield (
                f"Subcortical structures were labelled by deforming SAMSEG\u2019s probabilistic atlas "
                f"({self._cite('Puonti 2016')}) onto the image."
            )
            if volumes["method"].iloc[-1] == "template":
                yield "Intracranial volume was estimated from the affine registration, as the scan shows no skull."
            elif volumes["volume"].notna().iloc[-1]:
                yield "Intracranial volume was that of its cranial cavity, fitted to the brain and the CSF around it."
