"""The steps from a ribbon of fractions to two hemispheres of meshes and maps."""

from dataclasses import replace

from .. import _core
from ..base.execution import stage
from ..model.cortex import Hemisphere, Ribbon
from ..model.scan import Options
from ..model.segmentation import Segmentation
from ..model.volume import Array, Volume
from . import fsaverage, maps, regions, registration
from .fitting import SIDES, Fractions
from .geometry import moved
from .smoothing import vertex_areas


def reconstruct(
    ribbon: Ribbon,
    segmentation: Segmentation,
    *,
    t1w: Volume | None,
    thickness: Volume,
    t1: Volume | None,
    gwr: Volume | None,
    options: Options,
) -> dict[str, Hemisphere]:
    """The hemispheres "L" and "R". All volumes share one grid, whose axes run right, anterior and superior."""
    hemispheres = {}
    for side in SIDES:
        with stage("white surface"):
            fractions = Fractions.of(ribbon, side)
            start, faces = fractions.first_mesh()
            mesh = _core.Mesh(faces, len(start))
            white = _white(mesh, start, fractions, side, segmentation, t1w)
            wall = regions.uncovered(mesh, faces, white, fractions.cortex)
        meshes = _with_pial(mesh, faces, white, fractions, options)
        with stage("sphere"):
            inflated, sulc = mesh.inflate(white)
            folds = {"curv": maps.curvature(mesh, white), "sulc": sulc}
            areas = vertex_areas(white, faces)
            meshes["sphere"] = registration.align(
                mesh,
                mesh.map_to_sphere(inflated, white),
                side,
                position=moved(white, segmentation.to_template),
                areas=areas,
                maps=folds | {"wall": wall},
            )
            meshes["inflated"] = registration.tidied(inflated, meshes["sphere"], faces, side, area=areas.sum())
            wall &= ~regions.known_cortex(meshes, side, ribbon.gm)
            labels = _labels(meshes, side, segmentation) * ~wall
        shape = Hemisphere(faces=faces, meshes=meshes, maps=folds, regions=labels)
        hemispheres[side] = _measured(mesh, shape, side, thickness, {"T1": t1, "gwr": gwr}, options)
    return hemispheres


def refine(
    surfaces: dict[str, Hemisphere],
    ribbon: Ribbon,
    segmentation: Segmentation,
    *,
    t1w: Volume | None,
    thickness: Volume,
    t1: Volume | None,
    gwr: Volume | None,
    options: Options,
) -> dict[str, Hemisphere]:
    """Like `reconstruct`, but from the `surfaces` of another scan of the same head, already moved onto this one.

    The triangles, the inflated mesh, the sphere, sulcal depth and the regions stay as they are.
    """
    hemispheres = {}
    for side, known in surfaces.items():
        with stage("white surface"):
            fractions = Fractions.of(ribbon, side)
            mesh = _core.Mesh(known.faces, len(known.regions))
            white = _white(mesh, known.meshes["white"], fractions, side, segmentation, t1w)
        meshes = known.meshes | _with_pial(mesh, known.faces, white, fractions, options)
        shape = replace(known, meshes=meshes, maps={"curv": maps.curvature(mesh, white), "sulc": known.maps["sulc"]})
        hemispheres[side] = _measured(mesh, shape, side, thickness, {"T1": t1, "gwr": gwr}, options)
    return hemispheres


def _white(
    mesh: _core.Mesh, start: Array, fractions: Fractions, side: str, segmentation: Segmentation, t1w: Volume | None
) -> Array:
    white = fractions.fit_white(mesh, start)
    if t1w is None:
        return white
    return fractions.follow_gradient(
        mesh, white, regions.insula(mesh, moved(white, segmentation.to_template), side), t1w
    )


def _with_pial(
    mesh: _core.Mesh, faces: Array, white: Array, fractions: Fractions, options: Options
) -> dict[str, Array]:
    with stage("pial surface"):
        bare = regions.uncovered(mesh, faces, white, fractions.gray)
        pial = fractions.expand_pial(mesh, white, bare, csf_skeleton=options.csf_skeleton)
        # The mean of two meshes without crossings can have some.
        return {"white": white, "pial": pial, "midthickness": mesh.approach(white, (white + pial) / 2)}


def _labels(meshes: dict[str, Array], side: str, segmentation: Segmentation) -> Array:
    """The default regions follow the folds, through the sphere. A user's own are read from their volume."""
    if fsaverage.region_names().items() <= segmentation.region_names.items():
        return regions.from_template(meshes["sphere"], side)
    return regions.from_volume(segmentation.regions, meshes["midthickness"])


def _measured(
    mesh: _core.Mesh,
    shape: Hemisphere,
    side: str,
    thickness: Volume,
    others: dict[str, Volume | None],
    options: Options,
) -> Hemisphere:
    with stage("surface maps"):
        middle = shape.meshes["midthickness"]
        measures = {"thickness": maps.thickness(mesh, shape.meshes, thickness, options.surface_thickness)}
        measures |= {name: maps.at_middepth(mesh, middle, volume) for name, volume in others.items() if volume}
        return maps.with_measures(shape, side, measures, options.surface_fwhm)
