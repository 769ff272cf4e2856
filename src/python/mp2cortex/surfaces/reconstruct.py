"""The steps from a ribbon of fractions to two hemispheres of meshes and maps."""

from dataclasses import dataclass, replace

from .. import _core
from ..base.execution import stage, warn
from ..model.cortex import Hemisphere, MeasuredRibbon, Ribbon
from ..model.scan import Options, SurfaceAtlas
from ..model.segmentation import Segmentation
from ..model.volume import Array, Volume
from . import atlases, maps, regions, registration
from .fitting import SIDES, Fractions
from .geometry import moved
from .sides import on_both_sides
from .spaces import Sphere

#: Over this share of vertices that are not aligned, regions are in doubt. In the real test heads it is under 0.001.
_MOST_UNALIGNED = 0.01


@dataclass(frozen=True)
class _Fit:
    """One hemisphere's meshes so far, with what they are fitted to."""

    fractions: Fractions
    mesh: _core.Mesh
    faces: Array
    meshes: dict[str, Array]


def reconstruct(
    atlas: SurfaceAtlas | None,
    ribbon: MeasuredRibbon,
    segmentation: Segmentation,
    *,
    t1w: Volume | None,
    thickness: Volume,
    t1: Volume | None,
    gwr: Volume | None,
    options: Options,
) -> dict[str, Hemisphere]:
    """The hemispheres "L" and "R". All volumes share one grid, whose axes run right, anterior and superior.

    The regions are those of `atlas`, through the sphere. Without one they are read from the segmentation's volume.
    """
    fits = _fitted(ribbon, segmentation, {}, t1w, options)
    with stage("sphere"):
        aligned = on_both_sides(lambda side: _aligned(fits[side], side, ribbon, segmentation, atlas))
    for side, (_, share) in aligned.items():
        if share > _MOST_UNALIGNED:
            warn(
                f"the white surface of hemisphere {side} is so distorted that {share:.0%} of it could not be aligned "
                "with fsaverage: its regions and standard-space maps are misplaced there"
            )
    shapes = {side: shape for side, (shape, _) in aligned.items()}
    return _measured(fits, shapes, thickness, {"T1": t1, "gwr": gwr}, options)


def refine(
    surfaces: dict[str, Hemisphere],
    ribbon: MeasuredRibbon,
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
    fits, shapes = _fitted(ribbon, segmentation, surfaces, t1w, options), {}
    for side, known in surfaces.items():
        folds = {"curv": maps.curvature(fits[side].mesh, fits[side].meshes["white"]), "sulc": known.maps["sulc"]}
        shapes[side] = replace(known, meshes=known.meshes | fits[side].meshes, maps=folds)
    return _measured(fits, shapes, thickness, {"T1": t1, "gwr": gwr}, options)


def _fitted(
    ribbon: MeasuredRibbon,
    segmentation: Segmentation,
    known: dict[str, Hemisphere],
    t1w: Volume | None,
    options: Options,
) -> dict[str, _Fit]:
    def white(side: str) -> _Fit:
        fractions = Fractions.of(ribbon, side, segmentation.to_template)
        start, faces = (known[side].meshes["white"], known[side].faces) if known else fractions.first_mesh()
        mesh = _core.Mesh(faces, len(start))
        return _Fit(fractions, mesh, faces, {"white": _white(mesh, start, fractions, side, segmentation, t1w)})

    with stage("white surface"):
        fits = on_both_sides(white, known or SIDES)
    with stage("pial surface"):
        return on_both_sides(lambda side: _with_pial(fits[side], options), fits)


def _white(
    mesh: _core.Mesh, start: Array, fractions: Fractions, side: str, segmentation: Segmentation, t1w: Volume | None
) -> Array:
    white = fractions.fit_white(mesh, start)
    if t1w is None:
        return white
    return fractions.follow_gradient(
        mesh, white, regions.insula(mesh, moved(white, segmentation.to_template), side), t1w
    )


def _with_pial(fit: _Fit, options: Options) -> _Fit:
    mesh, white = fit.mesh, fit.meshes["white"]
    bare = fit.fractions.uncovered(mesh, white, fit.fractions.gray)
    pial = fit.fractions.expand_pial(mesh, white, bare, csf_skeleton=options.csf_skeleton)
    # The mean of two meshes without crossings can have some.
    return replace(fit, meshes={"white": white, "pial": pial, "midthickness": mesh.approach(white, (white + pial) / 2)})


def _aligned(
    fit: _Fit, side: str, ribbon: Ribbon, segmentation: Segmentation, atlas: SurfaceAtlas | None
) -> tuple[Hemisphere, float]:
    """With its sphere, inflated mesh, curvature, depth and regions; and the share of it that is not aligned."""
    mesh, faces, white = fit.mesh, fit.faces, fit.meshes["white"]
    unaligned, position = Sphere(registration.to_sphere(mesh, white), faces), moved(white, segmentation.to_template)
    lattice = registration.Lattice(unaligned, side, white=white, position=position)
    inflated, sulc = lattice.inflated()
    folds = {"curv": maps.curvature(mesh, white), "sulc": sulc}
    sphere, share = registration.align(mesh, lattice, folds)
    meshes = fit.meshes | {"sphere": sphere, "inflated": inflated}
    wall = fit.fractions.uncovered(mesh, white, fit.fractions.cortex)
    wall[wall] = ~regions.known_cortex(sphere[wall], meshes["midthickness"][wall], side, ribbon.gm)
    if atlas:
        labels = atlases.labels_on(atlas, sphere, side)
    else:
        labels = regions.from_volume(segmentation.regions, meshes["midthickness"])
    return Hemisphere(faces=faces, meshes=meshes, maps=folds, regions=labels * ~wall), share


def _measured(
    fits: dict[str, _Fit],
    shapes: dict[str, Hemisphere],
    thickness: Volume,
    others: dict[str, Volume | None],
    options: Options,
) -> dict[str, Hemisphere]:
    def measured(side: str) -> Hemisphere:
        mesh, shape = fits[side].mesh, shapes[side]
        middle = shape.meshes["midthickness"]
        measures = {"thickness": maps.thickness(mesh, shape.meshes, thickness, options.surface_thickness)}
        measures |= {name: maps.at_middepth(mesh, middle, volume) for name, volume in others.items() if volume}
        return maps.with_measures(shape, side, measures, options.surface_fwhm)

    with stage("surface maps"):
        return on_both_sides(measured, fits)
