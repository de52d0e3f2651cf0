"""Modules that have moved, under the names that earlier releases wrote into pickles."""

import sys
from types import ModuleType

from .optimize.conic import cones, p3
from .optimize.design import bits

_links = ModuleType("fdcf_fast.kernels.links")
vars(_links)["Links"] = type("Links", (tuple,), {"__new__": lambda cls, *fields: fields})  # `Problem` builds them anew


def register_old_names() -> None:
    for name, module in {
        "optimize.p3": p3,
        "optimize.cones": cones,
        "optimize.bits": bits,
        "kernels.links": _links,
    }.items():
        sys.modules[f"fdcf_fast.{name}"] = module
