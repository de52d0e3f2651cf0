"""From a direction's estimates to the moments of the network's own scheme."""

import numpy as np

from ...support.checks import Array, require_memory
from ...support.progress import progress_bar
from ..channels.direction import Direction
from ..channels.fading import is_correlated
from ..setup.params import Params
from ..setup.radio import Radio
from ..site.gains import Gains
from .central import CentralSampler
from .closed_form import maximum_ratio_moments, summed_over_aps, uncorrelated_moments
from .combiners import design_combiners
from .local import sample_local_moments
from .moments import LocalMoments, Moments


def require_room_for_moments(gains: Gains, params: Params) -> None:
    """Refuse, before any work, the schemes that would need too large an ``[AP, UE, UE]`` tensor."""
    if params.scheme.is_sampled:
        by_link = not params.central
    else:
        by_link = params.central or is_correlated(gains, params, "dl") or is_correlated(gains, params, "ul")
    if by_link:
        require_memory("the moments between UEs at each AP", 8 * gains.n_aps * max(gains.n_dl, gains.n_ul) ** 2)


def central_fronthaul_gain(direction: Direction, radio: Radio) -> Array:
    """Per AP: the factor on the signal of its quantizer and transmit chain. The central unit undoes the uplink's."""
    return np.ones(len(radio.a)) if direction.is_uplink else radio.a / np.sqrt(radio.b / radio.stream_gain)


def built_in_moments(
    direction: Direction, params: Params, radio: Radio, tuning: Array | None, seed: int, progress: bool
) -> Moments:
    local: LocalMoments
    if direction.estimator is None:
        local = uncorrelated_moments(direction)
    elif not params.scheme.is_sampled:
        local = maximum_ratio_moments(direction, direction.estimator)
    else:
        design = design_combiners(direction, params, radio, tuning, seed)
        draws = params.moment_draws
        with progress_bar(progress, draws, "draws") as advance:
            if params.central:
                return CentralSampler(design).moments(central_fronthaul_gain(direction, radio), draws, advance)
            return sample_local_moments(design, draws, advance)
    if params.central:
        return summed_over_aps(local, direction.serves, central_fronthaul_gain(direction, radio))
    return local
