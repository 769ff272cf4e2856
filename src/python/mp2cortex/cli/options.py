"""Options that several commands share."""

import math
import re
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Any

import click

from .console import PATH, Callback


class Numbers(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """So many numbers, with commas between them."""

    name = "numbers"

    def __init__(self, *counts: int) -> None:
        self.counts = counts

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, ...]:
        try:
            numbers = tuple(float(word) for word in re.split(r"[,;\s]+", str(value).strip()))
        except ValueError:
            numbers = ()
        if len(numbers) not in self.counts or not all(map(math.isfinite, numbers)):
            wanted = " or ".join(("one number", "two numbers with a comma between them")[n - 1] for n in self.counts)
            self.fail(f"{value!r} is not {wanted}", param, ctx)
        return numbers


#: (option, field of Protocol, how many numbers, their names, help)
_PROTOCOL_VALUES = (
    ("--cycle-time", "cycle_time", (1,), "S", "Seconds from one inversion to the next."),
    ("--inversion-times", "inversion_times", (2,), "S,S", "The two inversion times, in seconds."),
    ("--flip-angles", "flip_angles", (2,), "DEG,DEG", "The two flip angles, in degrees."),
    ("--echo-spacing", "echo_spacings", (1, 2), "S[,S]", "Seconds between excitations, in both readouts or each."),
    ("--shots", "shots", (1, 2), "N[,N]", "NumberShots: the partitions, or the shots before and after the centre."),
    ("--inversion-efficiency", "inversion_efficiency", (1,), "E", "From 0 to 1. Default: 0.96."),
    ("--field-strength", "field_strength", (1,), "T", "Tesla."),
)


def _stacked(*options: Callable[[Callback], Callback]) -> Callable[[Callback], Callback]:
    def decorate(callback: Callback) -> Callback:
        for option in reversed(options):
            callback = option(callback)
        return callback

    return decorate


#: The callback receives the arguments of `read_signals`.
signal_options = _stacked(
    click.option("--uni", type=PATH, help="The UNI image, not denoised."),
    click.option("--inv1", type=PATH, help="The first inversion: its magnitude, its real part, or a complex image."),
    click.option("--inv2", type=PATH, help="The second inversion, likewise."),
    click.option("--inv1-phase", type=PATH, help="With the magnitude as --inv1, to compute UNI."),
    click.option("--inv2-phase", type=PATH, help="Likewise."),
    click.option("--inv1-imaginary", type=PATH, help="With the real part as --inv1, to compute UNI."),
    click.option("--inv2-imaginary", type=PATH, help="Likewise."),
)


def protocol_options(callback: Callback) -> Callback:
    """Add --protocol and an option for each of its values. The callback receives `protocol`, for `read_protocol`."""

    @wraps(callback)
    def wrapper(protocol: Any, **arguments: Any) -> None:
        from ..inputs.protocol.metadata import GivenProtocol

        values = {name: value for _, name, *_ in _PROTOCOL_VALUES if (value := arguments.pop(name))}
        callback(protocol=GivenProtocol(protocol, values), **arguments)

    return _stacked(
        click.option("--protocol", type=PATH, help="A JSON file of BIDS keys. Default: the images' sidecars."),
        *(
            click.option(option, name, type=Numbers(*counts), metavar=metavar, help=words)
            for option, name, counts, metavar, words in _PROTOCOL_VALUES
        ),
    )(wrapper)


b1_nominal_option = click.option(
    "--b1-nominal",
    type=click.FloatRange(min=0, min_open=True),
    metavar="VALUE",
    help="The B1+ map's value at the nominal flip angle. Default: from its sidecar; 100 for a TB1map; 1 for a ratio.",
)
#: The callback receives `b1` and `b1_nominal`.
b1_options = _stacked(click.option("--b1", type=PATH, help="A B1+ map, on any grid."), b1_nominal_option)

label_order_option = click.option(
    "--label-order",
    default="gm,wm,csf",
    show_default=True,
    metavar="A,B,C",
    help="The tissues of labels 1, 2, 3 and on: csf,gm,wm for FSL and ANTs; csf,wm,gm for LAYNII. "
    "Or the program: fsl, ants, spm, laynii, freesurfer.",
)

orientation_option = click.option(
    "--orientation",
    metavar="sform|qform|AXES",
    help="For a header that leaves left and right in doubt: which of its two forms is right, or if it has none, where "
    "the voxel axes point, such as LAS.",
)

#: The callback receives `atlas`, `atlas_names` and `atlas_space`.
atlas_options = _stacked(
    click.option(
        "--atlas",
        type=PATH,
        help="Your own regions, in place of Desikan-Killiany's: a volume, or on fsaverage or fsLR a .dlabel.nii or "
        "either hemisphere's .annot or .label.gii.",
    ),
    click.option("--atlas-names", type=PATH, help="A table of index and name. Default: the table beside the atlas."),
    click.option("--atlas-space", type=click.Choice(["scan", "mni"]), help="Default: as its name or grid shows."),
)


smoothing_option = click.option(
    "--thickness-smoothing/--no-thickness-smoothing",
    default=True,
    help="Give each voxel the robust mean length of the streamlines within 3.5 mm FWHM along the ribbon (the default), "
    "or the length of its own.",
)


def method_options(callback: Callback) -> Callback:
    """Add the choices of how to measure. The callback receives them as `options`."""

    @wraps(callback)
    def wrapper(**arguments: Any) -> None:
        from ..model.scan import Options

        options = Options(**{field.name: arguments.pop(field.name) for field in fields(Options)})
        callback(options=options, **arguments)

    return _stacked(
        click.option(
            "--pv-model",
            type=click.Choice(["bloch", "empirical", "linear"]),
            help="The partial volume model. Default: bloch; empirical without a protocol; linear for T1w.",
        ),
        click.option(
            "--tissue-means",
            type=click.Choice(["laminar", "local", "global"]),
            default="laminar",
            show_default=True,
            help="Where pure grey matter's value comes from: the cortex at that place and depth, which keeps myelin "
            "out of the thickness; a sphere of 20 mm; or the whole brain.",
        ),
        click.option(
            "--beta", type=click.FloatRange(min=0), help="Of the robust combination. Default: from the noise."
        ),
        smoothing_option,
        click.option("--surfaces/--no-surfaces", default=True, help="Make meshes (the default), or only volumes."),
        click.option(
            "--surface-thickness",
            type=click.Choice(["streamline", "linked", "closest"]),
            default="streamline",
            show_default=True,
            help="Thickness at a vertex: its streamline, its link from white to pial, or the closest distance.",
        ),
        click.option(
            "--surface-fwhm",
            type=click.FloatRange(min=0),
            default=0.0,
            metavar="MM",
            help="Smooth the maps along the surface. Default: not at all.",
        ),
        click.option(
            "--csf-skeleton/--no-csf-skeleton",
            default=True,
            help="Open buried sulci for the pial surface (the default), or do not.",
        ),
        click.option("--layers", type=int, metavar="N", help="Also write N equivolume layers, and their profiles."),
        click.option("--freesurfer", is_flag=True, help="Also write a FreeSurfer subject, in sourcedata/freesurfer."),
        click.option(
            "--for-fmriprep",
            is_flag=True,
            help="Also write all that fMRIPrep's --derivatives needs of the anatomy, and its FreeSurfer subject.",
        ),
        click.option(
            "--slim",
            is_flag=True,
            help="Save only the tables, the thickness maps, the labels and a report without the face: enough for "
            "`group` and `view`, but not for `compare` or `longitudinal`.",
        ),
        click.option(
            "--output-spaces",
            multiple=True,
            metavar="SPACE ...",
            help="Also write the vertex maps on fsaverage or fsLR, or the volumes in MNI152NLin2009aSym. "
            "Maps on fsaverage5 are always written.",
        ),
        click.option(
            "--parcellation",
            "parcellations",
            multiple=True,
            metavar="NAME ...",
            help="Also tabulate these atlases: destrieux, glasser, schaefer100, schaefer200, schaefer400, schaefer600; "
            "or desikan, beside your own --atlas.",
        ),
    )(wrapper)
