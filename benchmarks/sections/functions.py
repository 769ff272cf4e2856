"""The functions and ITK filters of a head on a small and a large scan in memory, in CPU time on one thread."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import itk
import mp2cortex as mc
from mp2cortex import filters

from ..harness import Bench, Row
from ..tables import across

#: The voxel sizes in mm.
SMALL, LARGE = 2.0, 0.9


def _timed(bench: Bench, voxel: float) -> dict[str, float]:
    folder, seconds = bench.work / f"functions-{voxel}", {}
    if not folder.exists():
        bench.command("simulate", "--protocol=7T", "--subject=1", f"--voxel-size={voxel}", "-o", folder, once=True)
    endings, protocol = ("UNIT1", "inv-1_MP2RAGE", "inv-2_MP2RAGE"), folder / "protocol.json"
    uni, inv1, inv2 = (itk.imread(folder / f"sub-01/anat/sub-01_{ending}.nii.gz") for ending in endings)

    def call(function: Callable[..., Any], *arguments: object, **keywords: object) -> Any:
        start = time.process_time()
        found = function(*arguments, **keywords)
        seconds[function.__name__] = time.process_time() - start
        return found

    def update(kind: Any, *inputs: object, **keywords: object) -> Any:
        start = time.process_time()
        made = kind.New(*inputs, NumberOfWorkUnits=1, **keywords)
        made.Update()
        seconds[kind.__name__] = time.process_time() - start
        return made

    head = call(mc.preprocess, uni, inv1, inv2, protocol=protocol)
    anatomy = call(mc.find_anatomy, head)
    gm, wm, _ = call(mc.estimate_fractions, anatomy)
    cortex = call(mc.measure_thickness, anatomy, gm, wm)
    call(mc.tabulate_regions, cortex, call(mc.fit_surfaces, cortex))
    call(mc.label_volumes, cortex)

    scan, classes = (head.uni, head.inv1, head.inv2), anatomy.classes
    parts = {"Structures": anatomy.structures, "CortexMask": anatomy.cortex_mask}
    clean = update(filters.PreprocessingImageFilter, *scan, Mask=head.rough_mask)
    update(filters.ResidualBiasImageFilter, head.inv2, classes)
    signals = {"Magnitude": clean.GetMagnitudeOutput(), "Protocol": head.protocol}
    fractions = update(filters.PartialVolumeImageFilter, clean, classes, **signals, **parts)
    ribbon = update(filters.CorticalRibbonImageFilter, fractions, fractions.GetWhiteMatterOutput(), **parts)
    sheet = ribbon.GetOutput(), ribbon.GetWhiteMatterOutput(), ribbon.GetMaskOutput()
    lines = update(filters.LaplacianThicknessImageFilter, *sheet)
    update(filters.EquivolumeDepthImageFilter, *sheet)
    update(filters.CorticalThicknessImageFilter, *scan, Classes=classes, Protocol=head.protocol, **parts)

    magnitudes = {"inv1": inv1, "inv2": inv2}
    call(mc.signed_inv1, uni, inv1, inv2)
    call(mc.m0_map, uni, protocol, **magnitudes)
    call(mc.brain_mask, uni, **magnitudes)
    labels = call(mc.segment, uni, **magnitudes)
    call(mc.bloch_partial_volume, uni, labels, protocol, **magnitudes)
    call(mc.linear_partial_volume, uni, labels)
    call(mc.gray_white_ratio, uni, labels)
    call(mc.laplacian_thickness, *sheet[:2], mask=sheet[2])
    call(mc.regional_statistics, lines, anatomy.regions, gm=ribbon)
    call(mc.cortical_layers, gm=sheet[0], wm=sheet[1], mask=sheet[2])
    call(mc.reconstruct_surfaces, *sheet[:2])
    return seconds


def run(bench: Bench) -> Iterator[Row]:
    with mc.threads(1):
        # The first round loads ITK's modules and the templates.
        _, small, large = (_timed(bench, voxel) for voxel in (SMALL, SMALL, LARGE))
    for name, seconds in large.items():
        yield from across("function or filter", f"`{name}`", Row("small", small[name], "s"), Row("large", seconds, "s"))
