"""The one list of a study's settings, and which of them each scheme uses."""

from collections.abc import Collection

from ..analysis.baselines import BASELINES
from ..analysis.ergodic import can_know_estimates
from ..kernels.form.objectives import OBJECTIVES
from ..model.network import Network
from ..model.setup.duplex import unused_settings
from ..model.setup.params import ALIASES, SETTINGS
from ..model.setup.plausibility import LOCAL_ONLY
from ..model.setup.schemes import Nulls
from ..model.site.geometry import DROP_ARGUMENTS
from ..optimize.design.search import DESIGN_SETTINGS
from ..optimize.options import OPTIONS
from ..optimize.retune import can_retune

SCHEMES = ("opa", *BASELINES, "max_min", "design", "modes", *(name for name in OBJECTIVES if name != "wsee"))
OPTIMIZER_SETTINGS = tuple(name for name in OPTIONS if name != "progress")
# These decide every scheme's network, or how its row is judged.
COMMON_SETTINGS = (*SETTINGS, *DROP_ARGUMENTS, "min_se", "weights", "knows", "symbol_blocks", "scramble")
STUDY_SETTINGS = (*COMMON_SETTINGS, *OPTIMIZER_SETTINGS, "retune", *DESIGN_SETTINGS)


MODES_SETTINGS = ("design_objective", "max_solves")


def unused_by(scheme: str, names: Collection[str]) -> list[str]:
    """Those of these settings that have no effect on a built-in scheme's row."""
    used = set(COMMON_SETTINGS)
    if scheme == "design":
        used = {*used, *OPTIMIZER_SETTINGS, *DESIGN_SETTINGS} - {"bits", "clusters"}
    elif scheme == "modes":
        used.update((*OPTIMIZER_SETTINGS, *MODES_SETTINGS))
    elif scheme == "max_min":
        used.update(("solver", "retune"))
    elif scheme not in BASELINES:
        used.update((*OPTIMIZER_SETTINGS, "retune"))
    return [name for name in names if name not in used]


def unused_at(net: Network) -> list[str]:
    """The settings that have no meaning for this network, whatever the scheme."""
    params, applies = net.params, dict.fromkeys(LOCAL_ONLY, not net.params.central)
    applies |= {"retune": can_retune(net), "knows": can_know_estimates(net)}
    applies |= {"moment_draws": params.scheme.is_sampled, "zf_share": params.scheme.nulls is Nulls.STRONGEST}
    applies["antenna_spacing"] = params.angular_spread_deg is not None or params.rician_factor != 0
    unused = [name for name, does in applies.items() if not does] + list(unused_settings(params))
    return unused + [alias for alias, fields in ALIASES.items() if fields[0] in unused]
