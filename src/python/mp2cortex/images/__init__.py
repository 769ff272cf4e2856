"""The one door for images: `itk.Image`, nibabel images and paths come in as a Volume, and go out as they came."""

from .door import Image, ImageLike, check_writable, destined_for, file_of, like, read, read_on, sidecar_of, write
from .itk_images import LPS_TO_RAS
from .label_schemes import LABEL_ORDER
from .mp2rage import read_mp2rage
from .segmentations import read_fraction, read_integers, read_labels, read_mask
from .signals import read_signals
from .transmit import read_b1
from .uni import SCANNER_MAX, read_uni

__all__ = [
    "LABEL_ORDER",
    "LPS_TO_RAS",
    "SCANNER_MAX",
    "Image",
    "ImageLike",
    "check_writable",
    "destined_for",
    "file_of",
    "like",
    "read",
    "read_b1",
    "read_fraction",
    "read_integers",
    "read_labels",
    "read_mask",
    "read_mp2rage",
    "read_on",
    "read_signals",
    "read_uni",
    "sidecar_of",
    "write",
]
