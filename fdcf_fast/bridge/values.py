"""MATLAB's structs as options, gains and allocations."""

import functools
from typing import Any

import numpy as np

from ..files.conventions import Conventions
from ..files.drops import networks_in
from ..files.mat import dense
from ..files.results import PILOT_FIELDS, Record
from ..files.source import MAX_BYTES
from ..files.variables import select
from ..model.allocation import Allocation
from ..model.gains import Gains
from ..model.network import CHOICES, Network
from ..model.params import PER_DEVICE, Params, none_from_text
from ..support.checks import real_view
from ..support.errors import InputError

# A choice that is inherited gives way when a parameter of its rule is changed.
_PILOT_RULE = ("pilots_dl", "pilots_ul", "pilot_assignment")
_RULES = {
    "serves": ("clusters",),
    "pilot_of": _PILOT_RULE,
    "nulls": (*_PILOT_RULE, "processing", "zf_share", "n_tx", "n_rx"),
}


def structs(array: np.ndarray) -> list[Record]:
    names = array.dtype.names or ()
    return [{name.lower(): item[name] for name in names} for item in array.ravel(order="F")] if names else []


def option(name: str, value: Any) -> Any:
    if name in PILOT_FIELDS:
        return real_view(name, value).ravel() - 1.0
    if hasattr(value, "toarray") or name in CHOICES or name.endswith("_positions_km"):
        return value
    if value.dtype.names:
        return {field: value[field].item().item() for field in value.dtype.names}
    if value.size <= 1:
        return none_from_text(value.item()) if value.size else None
    return value.squeeze()


def choices_in(fields: Record) -> Record:
    return {name: option(name, fields[name]) for name in CHOICES if name in fields and 0 not in fields[name].shape}


def networks(fields: Record, conventions: Conventions) -> list[Gains | InputError]:
    """The networks in one struct, which may hold a stack or cells of them."""
    # These are in memory already, so only a sparse array could grow beyond reason.
    arrays = {
        name: functools.partial(dense, name, value, max(MAX_BYTES, 8 * getattr(value, "nbytes", 0)))
        for name, value in fields.items()
        if name not in CHOICES
    }
    try:
        found = networks_in(select(dict(arrays), conventions), conventions, "the struct")
    except InputError as error:
        return [error]
    return [*found] if isinstance(found, list) else [found]


def require_allocation(given: Record) -> None:
    if 0 in given["eta"].shape and 0 in given["theta"].shape:
        raise InputError("the allocation is empty; was this network infeasible?")


def allocation(net: Network, given: Record) -> Allocation:
    """MATLAB puts a batch's axis last, and drops trailing axes of length one."""
    eta, theta = (np.asarray(v.toarray() if hasattr(v, "toarray") else v) for v in (given["eta"], given["theta"]))
    if eta.ndim == 3 or (not net.n_dl and len(theta) == net.n_ul and theta.size > net.n_ul):
        count = eta.shape[2] if eta.size else theta.shape[1]
        eta = np.moveaxis(eta, 2, 0) if eta.size else np.zeros((count, net.n_aps, 0))
        return Allocation(eta, theta.T if theta.size else np.zeros((count, 0)))
    return Allocation(eta if eta.size else np.zeros((net.n_aps, 0)), theta.ravel() if min(theta.shape) < 2 else theta)


def inherited(result: Record, changes: Record) -> tuple[Params, Record]:
    """A result's parameters with these changes, and its serving sets, pilots and nulls."""
    stored = structs(result["params"]) if "params" in result else []
    if len(stored) != 1:
        raise InputError("inherit needs a result with the field params, as fdcf.optimize and fdcf.design return")
    settings = {name: option(name, value) for name, value in stored[0].items()}
    # A direction without UEs has no values for them, which MATLAB cannot tell from None.
    settings |= {name: () for name in PER_DEVICE if name != "bits" and settings.get(name, 0) is None}
    before = Params(**settings)
    after = before.replace(**changes)
    kept = {
        name: choice
        for name, choice in choices_in(result).items()
        if all(getattr(before, rule) == getattr(after, rule) for rule in _RULES[name[:-3]])
    }
    return after, kept
