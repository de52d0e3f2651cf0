"""The one list of a study's settings, and which of them each scheme uses."""

from collections.abc import Collection

from ..kernels.form.objectives import OBJECTIVES
from ..model.allocation import BASELINES
from ..model.params import SETTINGS
from ..model.site.geometry import DROP_ARGUMENTS
from ..optimize.design.search import DESIGN_SETTINGS
from ..optimize.maximize import OPTIONS

SCHEMES = ("opa", *BASELINES, "max_min", "design", *(name for name in OBJECTIVES if name != "wsee"))
OPTIMIZER_SETTINGS = tuple(name for name in OPTIONS if name != "progress")
# These decide every scheme's network, or how its row is judged.
COMMON_SETTINGS = (*SETTINGS, *DROP_ARGUMENTS, "min_se", "weights", "symbol_blocks", "scramble")
STUDY_SETTINGS = (*COMMON_SETTINGS, *OPTIMIZER_SETTINGS, *DESIGN_SETTINGS)


def unused_by(scheme: str, names: Collection[str]) -> list[str]:
    """Those of these settings that have no effect on a built-in scheme's row."""
    used = set(COMMON_SETTINGS)
    if scheme == "design":
        used = {*used, *OPTIMIZER_SETTINGS, *DESIGN_SETTINGS} - {"bits", "clusters"}
    elif scheme == "max_min":
        used.add("solver")
    elif scheme not in BASELINES:
        used.update(OPTIMIZER_SETTINGS)
    return [name for name in names if name not in used]
