"""The tuned values of depth integration."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DepthTuning:
    """Chosen on DiLiGenT's scanned normals and on simulated ones. Kernels are handed them as arguments."""

    # The standard deviation of a step on a smooth surface that faces the camera.
    step_sigma_px: float = 0.1
    # Normals differ across an occluding edge. This standard deviation is added for each radian between them.
    bend_sigma_px: float = 5.0
    # A step with a larger residual is a jump.
    jump_px: float = 2.0
    # A step across a jump keeps this share of its weight, so that no part floats free.
    jump_weight: float = 1e-6
    # The most pixels in the pyramid's coarsest level. Finding their jumps takes about a second.
    solved_pixels: int = 120_000
    # Gauss-Seidel sweeps at full size. Each coarser level gets twice as many, for half the work.
    sweeps: int = 2

    # Rounds of reweighting. Jumps open over the first ten or so, and creep after that.
    rounds: int = 20
    # The share of its squared residual that is added to a step's variance.
    residual_share: float = 0.2
    # The sharpness k of the bilateral weights, as Cao et al. set it.
    sharpness: float = 2.0
    # The mean movement at which a solve stops: while weights still change, and at the end.
    rough_tolerance_px: float = 5e-2
    final_tolerance_px: float = 1e-4

    # Normals show no edge where the steps' variance is below this: neighbours differ by under about 20°.
    plain_variance: float = 3.0
    # A crack is a jump there that is higher than this, and lower than this share of the object's width.
    crack_px: float = 0.5
    crack_share: float = 0.06
    # The distance over which a crack is smoothed out.
    mending_px: float = 8.0

    # An occluding rim's curvature is read over this distance.
    rim_px: int = 3
    # A rim faces the camera by less than the first cosine, and outward by more than the second.
    rim_facing: float = 0.4
    rim_outward: float = 0.3
    # What is hidden joins a round body anywhere on its far half: on average, half a radius behind the rim.
    hidden_radii: float = 0.5
    # What faces the camera to within 20° is taken for a relief's ground, on which a boss stands with no gap.
    ground_facing: float = 0.94


TUNING = DepthTuning()
