"""The method: the stages in order, from a Scan to a Measurement. `api/stages.py` gives users the same stages."""

from dataclasses import replace

from .base.execution import recording
from .model.measurement import Measurement
from .model.scan import Options, Scan
from .model.segmentation import Segmentation
from .model.volume import Volume
from .parcellation.from_surfaces import check_atlases
from .partial_volume.fractions import choose_model
from .stages.anatomy import Anatomy, anatomy_to_edit, find_anatomy, given_anatomy
from .stages.cortex import measure_thickness, surfaces_if_possible, tabulate_regions
from .stages.fractions import apply_labels, estimate_fractions
from .stages.head import preprocess
from .stages.restoring import restore
from .stages.whole_brain import label_volumes, template_agreement


def process(scan: Scan, options: Options, *, edits: Volume | None = None) -> Measurement:
    """Measure one scan. The `edits` of an earlier measurement stand for its labels, which would pin every voxel."""
    choose_model(scan, options.pv_model)
    check_atlases(scan, options)
    with recording():
        # A user's labels edit the automatic result if they can, and otherwise take the place of its segmentation.
        if edits or not (anatomy := anatomy_to_edit(scan, options.beta)):
            # Undo zero filling, turn upright, align the template, crop, and correct bias and noise.
            head = preprocess(scan, options.beta, by_labels=edits is None)
            # Extract the brain, warp the template, and classify the tissues.
            anatomy = replace(find_anatomy(head), edits=edits)
        return _measure(anatomy, options)


def measure(scan: Scan, segmentation: Segmentation, options: Options) -> Measurement:
    """Measure a scan with a segmentation on its grid that came from elsewhere, such as a person's average scan."""
    choose_model(scan, options.pv_model)
    with recording():
        return _measure(given_anatomy(scan, segmentation, options.beta), options)


def segment_scan(scan: Scan, options: Options) -> Segmentation:
    """The segmentation alone, on the scan's grid. If the scan has labels, it is made from them."""
    return find_anatomy(preprocess(scan, options.beta)).on_stored_grid()


def _measure(anatomy: Anatomy, options: Options) -> Measurement:
    # The share of GM, WM and CSF in each voxel (Duché 2017).
    fractions = estimate_fractions(anatomy, options)
    anatomy, fractions = apply_labels(anatomy, fractions)

    # Laplace streamlines across the cortical ribbon (Jones 2000), and where the signal cannot support them.
    cortex = measure_thickness(anatomy, fractions.gm, fractions.wm, options)

    # White and pial meshes (Kim 2005), registered to fsaverage.
    surfaces = surfaces_if_possible(anatomy, cortex, options)

    # The regions, through the sphere if there is one, and their table.
    segmentation, regions, further = tabulate_regions(anatomy, cortex, surfaces, options)

    # The deep structures, the tissues and the cranial cavity, and their table.
    aseg, volumes = label_volumes(anatomy, fractions, regions.statistics)

    with recording() as record:
        found = Measurement(
            scan=anatomy.head.scan,
            options=options,
            segmentation=segmentation,
            gm=fractions.gm,
            wm=fractions.wm,
            csf=fractions.csf,
            labels=fractions.labels(),
            thickness=cortex.thickness_map(),
            depth=cortex.ribbon.depth,
            gwr=cortex.gwr.with_data(cortex.gwr.data * (regions.regions.data > 0)),
            unreliable=cortex.unreliable.mask,
            surfaces=surfaces,
            regions=regions.regions,
            statistics=regions.statistics,
            parcellations=further,
            aseg=aseg,
            volumes=volumes,
            alignment=template_agreement(anatomy, fractions),
            record=record,
        )
    # Back to the grid that the scan came on, with the images of the whole head and any layers.
    del cortex
    return restore(anatomy, found)
