"""Modules that have moved, under the names that earlier releases wrote into pickles."""

import sys
from types import ModuleType

_MOVED = {
    "errors": "support.errors",
    "model.geometry": "model.site.geometry",
    "model.gains": "model.site.gains",
    "model.params": "model.setup.params",
    "model.quantizer": "model.setup.quantizer",
    "model.fronthaul": "model.setup.fronthaul",
    "model.choices": "model.setup.choices",
    "model.allocation": "model.sinr.allocation",
    "optimize.p3": "optimize.conic.p3",
    "optimize.cones": "optimize.conic.cones",
    "optimize.bits": "optimize.design.bits",
}
# Tuples inside a pickled `Problem`, which builds them anew.
_DISCARDED = {"kernels.links": "Links", "optimize.problem": "Links"}


def register_old_names() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"fdcf_fast.{old}"] = sys.modules[f"fdcf_fast.{new}"]
    vars(sys.modules["fdcf_fast"])["errors"] = sys.modules["fdcf_fast.errors"]
    for old, name in _DISCARDED.items():
        module = sys.modules.setdefault(f"fdcf_fast.{old}", ModuleType(f"fdcf_fast.{old}"))
        vars(module)[name] = type(name, (tuple,), {"__new__": lambda cls, *fields: fields})
