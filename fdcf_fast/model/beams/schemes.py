"""From a direction's estimates to the moments of its way of processing."""

import numpy as np

from ...support.checks import Array, require_memory
from ...support.errors import InputError
from ...support.progress import progress_bar
from ..channels.direction import Direction
from ..setup.params import SAMPLED, Params
from ..setup.radio import Radio
from .central import CentralMoments, Sampler, summed_moments
from .combiners import recipe_for
from .local import sampled_moments
from .moments import Moments, maximum_ratio_moments, uncorrelated_moments

# What has no meaning under central processing, with the value that stands for none.
LOCAL_ONLY = {"uplink_weights": ("lsfd", "equal"), "downlink_distortion": ("coherent", "exact")}


def require_meaningful(params: Params, n_aps: int, n_ues: int, correlated: bool) -> None:
    """``n_ues`` is of the larger direction."""
    for name, (refused, plain) in LOCAL_ONLY.items():
        if params.central and getattr(params, name) == refused:
            raise InputError(
                f"{name}={refused!r} has no meaning with central=True, where the fronthaul carries each antenna's "
                f"samples and one beam spans all APs; {name}={plain!r} would do"
            )
    sampled = params.processing in SAMPLED
    if (sampled and not params.central) or (not sampled and (correlated or params.central)):
        require_memory("the moments between UEs at each AP", 8 * n_aps * n_ues**2)


def describe_moments(
    way: Direction, uplink: bool, params: Params, radio: Radio, tuning: Array | None, seed: int, progress: bool
) -> Moments | CentralMoments:
    if way.spatial is None and not params.central:
        return uncorrelated_moments(way)
    through = np.ones(len(radio.a)) if uplink else radio.a / np.sqrt(radio.b)
    if way.spatial is None or params.processing not in SAMPLED:
        local = uncorrelated_moments(way) if way.spatial is None else maximum_ratio_moments(way, way.spatial)
        return summed_moments(local, way.serves, through) if params.central else local
    recipe, draws = recipe_for(way, uplink, params, radio, tuning, seed), params.moment_draws
    with progress_bar(progress, draws, "draws") as advance:
        if params.central:
            return Sampler(recipe).moments(through, draws, advance)
        return sampled_moments(recipe, draws, advance)
