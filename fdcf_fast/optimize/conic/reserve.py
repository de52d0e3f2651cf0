"""How much work the cone programs may do when nobody asked for them.

The bound counts a program's entries and not seconds, so that a result does not depend on the machine.
"""

import numpy as np

from ...model.sinr.model import SinrModel
from ...model.sinr.terms import StreamTerms

_ENTRIES_IN_ALL = 2e6  # some ten seconds
_MOST_ENTRIES = 5e4  # beyond this, a single program can take minutes


def _entries(model: SinrModel) -> int:
    """About how many nonzeros P3 has."""
    terms = model.terms
    if isinstance(terms, StreamTerms):
        return terms.coupling.size + terms.loads.size
    per_link = 4 + terms.downlink.sums.listener.shape[1] + model.n_dl * (terms.link_coupling is not None)
    return (len(terms.load_per_eta) + model.n_ul) * model.n_ues + per_link * int(np.count_nonzero(terms.load_per_eta))


def affordable_programs(model: SinrModel) -> int:
    """How many a fallback may solve. That is none on a large problem."""
    entries = _entries(model)
    return int(_ENTRIES_IN_ALL / entries) if entries <= _MOST_ENTRIES else 0
