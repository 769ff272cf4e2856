# Volumes are indexed x, y, z. Spacings are in mm.

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final, type_check_only

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Spacing: TypeAlias = tuple[float, float, float]

@type_check_only
class _Pybind11Type(type): ...

# module.cpp

def set_threads(count: int) -> int: ...
def keep_freed_memory() -> None: ...
def threads() -> int: ...

# report.cpp

def visible(points: _Array, faces: _Array, width: int, height: int) -> tuple[_Array, _Array]: ...

# filters.cpp

DENSITIES: tuple[float, float, float]

class Timing(metaclass=_Pybind11Type):
    def __init__(
        self,
        cycle_time: float,
        readouts: Sequence[tuple[float, float, float]],
        shots: tuple[int, int],
        inversion_efficiency: float,
    ) -> None: ...

def signals(timing: Timing, t1: _Array, b1: _Array) -> tuple[_Array, _Array]: ...
def volume_fractions(signals: Sequence[_Array]) -> _Array: ...
def noise_level(uni: _Array, inv1: _Array, inv2: _Array) -> float: ...
def automatic_beta(uni: _Array, inv1: _Array, inv2: _Array) -> float: ...
def robust_combination(uni: _Array, inv1: _Array, inv2: _Array, beta: float | None) -> tuple[_Array, float]: ...
def signed_signals(uni: _Array, inv1: _Array | None, inv2: _Array | None) -> tuple[_Array, _Array]: ...
def t1_map(timing: Timing, uni: _Array, inv1: _Array | None, inv2: _Array | None, b1: _Array | None) -> _Array: ...
def local_means(image: _Array, mask: _Array, spacing: _Spacing, radius: float) -> _Array: ...
def with_progress(work: Callable[[], Any], listener: Callable[[float], None]) -> Any: ...
def with_allocator(work: Callable[[], Any], allocator: Callable[[list[int]], _Array]) -> Any: ...
def given_fractions(s1: _Array, s2: _Array, labels: _Array, pure: Sequence[tuple[float, float]]) -> list[_Array]: ...
def bloch_fractions(
    timing: Timing,
    s1: _Array,
    s2: _Array,
    b1: _Array | None,
    tissues: Sequence[tuple[_Array | None, float, float]],
    labels: _Array | None,
) -> list[_Array]: ...

# thickness.cpp
RIBBON_SIGMA: float

def laplacian_thickness(
    gray: _Array,
    white: _Array,
    mask: _Array | None,
    unknown: _Array | None,
    spacing: _Spacing,
    direction: list[list[float]],
    smoothing: bool,
) -> list[_Array]: ...
def equivolume_depth(
    gray: _Array,
    white: _Array,
    mask: _Array | None,
    unknown: _Array | None,
    spacing: _Spacing,
    direction: list[list[float]],
    count: int,
) -> list[_Array]: ...
def cortical_ribbon(
    gray: _Array, white: _Array, structures: _Array, cortex: _Array | None, spacing: _Spacing, whole_brain: bool
) -> list[_Array]: ...

@final
class PialPaths(metaclass=_Pybind11Type):
    def __init__(self, gray: _Array, white: _Array, spacing: _Spacing, sulci: bool) -> None: ...

def measure_ribbon(
    gray: _Array,
    white: _Array,
    structures: _Array,
    cortex: _Array | None,
    spacing: _Spacing,
    direction: list[list[float]],
    whole_brain: bool,
    smoothing: bool,
) -> tuple[list[_Array], PialPaths]: ...

# simulation.cpp

def rasterize(points: _Array, faces: _Array, shape: tuple[int, int, int], rays: int) -> _Array: ...
def paint_head(
    labels: _Array,
    to_labels: list[list[float]],
    fields: _Array,
    to_fields: list[list[float]],
    white: _Array,
    pial: _Array,
    inclusions: _Array | None,
    myelin: _Array | None,
) -> tuple[_Array, _Array]: ...

# imageops.cpp
NEIGHBOURS: float

def resample(
    input: _Array,
    shape: tuple[int, int, int],
    first: _Array,
    displacement: list[_Array] | None,
    second: _Array,
    nearest: bool,
    extend: bool,
) -> _Array: ...
def resample_all(
    inputs: list[tuple[_Array, _Array, bool]], shape: tuple[int, int, int], first: _Array, displacement: list[_Array]
) -> list[_Array]: ...
def sample(input: _Array, matrix: _Array, points: list[_Array], nearest: bool) -> _Array: ...
def convolve(input: _Array, kernels: list[list[float]]) -> _Array: ...
def gaussian(input: _Array, spacing: _Spacing, sigma: float) -> _Array: ...
def face_maximum(input: _Array) -> _Array: ...
def steps(spacing: _Spacing, wanted: float) -> list[int]: ...
def coarsened(input: _Array, spacing: _Spacing, wanted: float) -> tuple[_Array, list[float]]: ...
def local_average(input: _Array, mask: _Array, spacing: _Spacing, scale: float, fallback: float) -> _Array: ...
def filled(mask: _Array) -> _Array: ...
def nearest_label(labels: _Array, spacing: _Spacing) -> tuple[_Array, _Array]: ...
def distance_within(mask: _Array, spacing: _Spacing, limit: float) -> _Array: ...
def dilate(mask: _Array, spacing: _Spacing, radius: float) -> _Array: ...
def components(mask: _Array, corners: bool) -> _Array: ...
def keep_components(mask: _Array, marked: _Array, share: float, corners: bool) -> _Array: ...
def propagate(seeds: _Array, spacing: _Spacing, cost: _Array, limit: float) -> _Array: ...

# segmentation.cpp
CLASS_CENTRES: list[float]

def correlate_blocks(
    samples: _Array, ends: Sequence[int], image: _Array, affine: _Array
) -> tuple[float, float, list[float], list[list[float]]]: ...
def demons(
    fixed: _Array, moving: _Array, start: list[_Array], spacing: _Spacing, iterations: int, fluid: float, elastic: float
) -> list[_Array]: ...
def invert_displacement(displacement: list[_Array]) -> list[_Array]: ...
def classify(scale: _Array, mask: _Array, spacing: _Spacing, priors: Sequence[_Array] | None) -> _Array: ...
def tissue_medians(image: _Array, scale: _Array, mask: _Array, stride: int) -> list[float]: ...
def find_ventricles(scale: _Array, mask: _Array, spacing: _Spacing) -> _Array: ...
def within_reach(
    scale: _Array, spacing: _Spacing, seeds: _Array, solid: _Array, interior: _Array, likely: _Array
) -> _Array: ...
def vessels_and_dura(scale: _Array, spacing: _Spacing, tissue: _Array, certain: _Array) -> _Array: ...
def hold(scale: _Array, classes: _Array) -> _Array: ...
def linear_scale(image: _Array, means: Sequence[_Array], range: float) -> _Array: ...

# preprocessing.cpp
DENOISING_MARGIN: float
NORMAL_MEDIAN: float
NORMAL_MEAN: float

def denoise(
    uni: _Array | None,
    inv1: _Array | None,
    inv2: _Array | None,
    t1w: _Array | None,
    mask: _Array,
    spacing: _Spacing,
    bias_correction: bool,
    voxel_mean: bool,
    non_local_means: bool,
    margin: float,
) -> list[_Array]: ...
def residual_bias(image: _Array, classes: _Array, structures: _Array | None, spacing: _Spacing) -> list[_Array]: ...
def fit_polynomial(total: _Array, weight: _Array, spacing: _Spacing, degree: int) -> _Array: ...
def roughness(input: _Array) -> _Array: ...

# atlas.cpp

def atlas_expectation(
    atlas: _Array,
    image: _Array,
    first: _Array,
    displacement: list[_Array],
    second: _Array,
    likelihood: _Array,
    block: int,
) -> tuple[_Array, list[_Array], _Array]: ...
def atlas_labels(
    atlas: _Array, image: _Array, first: _Array, displacement: list[_Array], second: _Array, likelihood: _Array
) -> _Array: ...

# partial_volume.cpp
MEAN_RADIUS: float

@final
class PartialVolumeSettings(metaclass=_Pybind11Type):
    def __init__(
        self,
        classes: _Array,
        structures: _Array | None,
        cortex: _Array | None,
        edited_labels: _Array | None,
        b1: _Array | None,
        timing: Timing | None,
        model: str | None,
        means: str,
        whole_brain: bool,
        spacing: _Spacing,
        direction: list[list[float]],
    ) -> None: ...

@final
class TissueEstimates(metaclass=_Pybind11Type):
    def __init__(self, *args: Any, **kwargs: Any) -> None: ...
    @property
    def t1(self) -> list[float]: ...
    @property
    def blur_variance(self) -> list[float]: ...
    @property
    def laminar_gradient(self) -> float: ...
    @property
    def laminar_fit(self) -> str: ...

def partial_volume(
    values: _Array, magnitude: _Array | None, measured_magnitude: bool, settings: PartialVolumeSettings
) -> tuple[list[_Array], TissueEstimates]: ...
def main_tissue(fractions: Sequence[_Array]) -> _Array: ...
def apply_edits(labels: _Array, fractions: list[_Array]) -> list[_Array]: ...
def cortical_thickness(
    uni: _Array | None,
    inv1: _Array | None,
    inv2: _Array | None,
    t1w: _Array | None,
    mask: _Array | None,
    smoothing: bool,
    settings: PartialVolumeSettings,
) -> list[_Array]: ...
def gray_white_ratio(image: _Array, classes: _Array, structures: _Array | None, spacing: _Spacing) -> _Array: ...

# surfaces.cpp

def first_mesh(white: _Array, uncut: _Array | None, spacing: _Spacing) -> tuple[_Array, _Array]: ...
def vertex_areas(points: _Array, faces: _Array) -> _Array: ...
def mesh_margins(spacing: _Spacing) -> list[int]: ...

@final
class Mesh(metaclass=_Pybind11Type):
    def __init__(self, faces: _Array, vertex_count: int) -> None: ...
    def blur(self, values: _Array, passes: int) -> _Array: ...
    def normals(self, points: _Array) -> _Array: ...
    def curvature(self, points: _Array) -> _Array: ...
    def signed_distance(self, points: _Array, queries: _Array) -> _Array: ...
    def approach(self, points: _Array, targets: _Array) -> _Array: ...
    def fit_white(self, points: _Array, white: _Array, spacing: _Spacing) -> _Array: ...
    def follow_gradient(
        self, points: _Array, weights: _Array, image: _Array, csf: _Array, spacing: _Spacing
    ) -> _Array: ...
    def uncovered(self, white: _Array, gray: _Array, spacing: _Spacing) -> _Array: ...
    def expand_pial(
        self,
        white: _Array,
        bare: _Array,
        tissue: _Array,
        spacing: _Spacing,
        paths: PialPaths,
        origin: Sequence[float],
        drift: bool,
    ) -> _Array: ...
    def inflate(self, points: _Array) -> tuple[_Array, _Array]: ...
    def map_to_sphere(self, points: _Array, folded: _Array) -> _Array: ...
    def locate(self, grid: _Array, points: _Array) -> tuple[_Array, _Array]: ...
    def align(
        self,
        grid: _Array,
        rest: _Array,
        warp: _Array,
        maps: list[tuple[_Array, _Array]],
        stiffness: float,
        steps: int,
        reach: int,
    ) -> _Array: ...
    def warp_sphere(self, points: _Array, sphere: _Array, shifts: _Array) -> _Array: ...
