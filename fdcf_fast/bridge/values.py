"""MATLAB's structs as options, gains and allocations."""

import functools
import math
from typing import Any

import numpy as np

from ..analysis.metrics import evaluate
from ..files.conventions import Conventions
from ..files.drops import networks_in
from ..files.mat import dense
from ..files.results import PILOT_FIELDS, Record
from ..files.saved import check_belongs
from ..files.source import MAX_BYTES, FromMatlab
from ..files.variables import select
from ..model.network import Network
from ..model.setup.choices import KEPT, Drop, differences, untouched
from ..model.setup.params import PER_DEVICE, SETTINGS, Params
from ..model.setup.ranges import none_from_text
from ..model.sinr.allocation import Allocation, fitted, stream_watts
from ..model.sinr.model import SinrModel, as_model
from ..model.site.gains import Gains
from ..support.checks import per_ue, real_view, reciprocal
from ..support.errors import BudgetWarning, InputError, ModelWarning, UnitsWarning
from ..support.notices import each_once, warn
from .beams import DropWithSamples, split_samples, with_samples


def structs(array: np.ndarray) -> list[Record]:
    names = array.dtype.names or ()
    return [{name.lower(): item[name] for name in names} for item in array.ravel(order="F")] if names else []


def option(name: str, value: Any) -> Any:
    if name in PILOT_FIELDS:
        return real_view(name, value).ravel() - 1.0
    if hasattr(value, "toarray") or name in KEPT or name.endswith("_positions_km"):
        return value
    if value.dtype.names:
        return {field: value[field].item().item() for field in value.dtype.names}
    if value.size <= 1:
        return none_from_text(value.item()) if value.size else None
    return value.squeeze()


def choices_in(fields: Record) -> Record:
    return {name: option(name, fields[name]) for name in KEPT if name in fields and 0 not in fields[name].shape}


def networks(fields: Record, conventions: Conventions) -> list[Drop | DropWithSamples | InputError]:
    """The networks in one struct, which may hold a stack or cells of them."""
    fields, samples = split_samples(fields)
    # These are in memory already, so only a sparse array could grow beyond reason.
    arrays = {
        name: functools.partial(dense, name, value, max(MAX_BYTES, 8 * getattr(value, "nbytes", 0)))
        for name, value in fields.items()
    }
    try:
        found = networks_in(select(FromMatlab(arrays), conventions), conventions, "the struct")
    except InputError as error:
        return [error]
    if not samples:
        return [*found] if isinstance(found, list) else [found]
    if isinstance(found, list):
        return [InputError("a struct with channels and beams must hold one network; use a struct array for many")]
    for name in samples.keys() & {"channels_dl", "channels_ul"}:  # they are in the units of the gains' roots
        samples[name] = samples[name] * math.sqrt(conventions.unit)
    return [DropWithSamples(found, samples)]


def mention_ignored(other_fields: str, options: Record) -> None:
    """``other_fields`` lists those of the gains' struct that were not sent."""
    ignored = [name for name in other_fields.split(",") if name.lower() in SETTINGS and name.lower() not in options]
    if ignored:
        warn(
            f"the fields {', '.join(ignored)} of the gains are ignored; parameters are options, as in "
            f"'{ignored[0]}', g.{ignored[0]}",
            UnitsWarning,
            "ignored fields",
        )


def mention_lost_weights(command: str, result: Record, options: Record) -> None:
    weights = result.get("weights", np.empty(0))
    if command == "evaluate" and "weights" not in options and (abs(weights * weights.size - 1) > 1e-9).any():
        warn(
            "the result has weights of its own, but the WSEE here takes 1/K for each UE; pass 'weights', r.weights",
            ModelWarning,
            "lost weights",
        )


def check_tensors_hold(tensors: Record, params: Params) -> None:
    """Only what is consumed can change once the tensors are made."""
    changed = differences(inherited(tensors, {})[0], params)
    if baked_in := [name for name in changed if not name.startswith(("p_chain", "p_fronthaul", "pa_", "idle_"))]:
        warn(
            f"the tensors were made with other {', '.join(baked_in)}, and do not follow these options; give the "
            "options to fdcf.coefficients",
            ModelWarning,
            "other tensors",
        )


def require_allocation(given: Record) -> None:
    if 0 in given["eta"].shape and 0 in given["theta"].shape and "watts" not in given:
        raise InputError("the allocation is empty; was this network infeasible?")


def _gives_stored_sinrs(net: Network | SinrModel, powers: Allocation, result: Record) -> bool:
    stored = np.concatenate([result.get(name, np.empty(0)).ravel() for name in ("sinr_dl", "sinr_ul")])
    with each_once(BudgetWarning, UnitsWarning):
        metrics = evaluate(net, powers)
    return len(stored) == net.n_ues and np.allclose(np.append(metrics.sinr_dl, metrics.sinr_ul), stored, rtol=1e-6)


def allocation(net: Network | SinrModel, given: Record) -> Allocation:
    """A result states its powers twice. Where the two differ, its SINRs show which of them was edited."""
    model, powers = as_model(net), _from_coefficients(net, given)
    stated = real_view("powers_w", given.get("powers_w", ())).ravel()
    if powers.eta.ndim > 2 or not stated.size:
        return powers
    watts = stream_watts(model, fitted(model, powers)[1])
    if stated.shape == watts.shape and np.allclose(stated, watts, rtol=1e-9, atol=0):
        return powers
    is_unedited = _gives_stored_sinrs(net, powers, given)
    if not (is_unedited or model.has_plain_streams):
        return powers
    stated = per_ue("powers_w", stated, model.n_dl, model.n_ul)
    in_watts = Allocation(
        powers.eta * (stated * reciprocal(watts))[: model.n_dl], stated[model.n_dl :] / model.max_ul_w
    )
    if is_unedited:
        return in_watts
    if _gives_stored_sinrs(net, in_watts, given):
        return powers
    warn("the result's theta and powers_w differ on these limits, and powers_w is taken", ModelWarning, "watts")
    return in_watts


def _from_coefficients(net: Network | SinrModel, given: Record) -> Allocation:
    """MATLAB puts a batch's axis last, and drops trailing axes of length one."""
    if "watts" in given:
        if not as_model(net).has_plain_streams:
            raise InputError("one array of watts is for a struct with signal and interference; give eta and theta")
        watts = real_view("the powers", given["watts"])
        return fitted(net, watts.ravel() if watts.size == net.n_ul else watts.T, name="the powers")[1]
    eta, theta = (np.asarray(v.toarray() if hasattr(v, "toarray") else v) for v in (given["eta"], given["theta"]))
    rows = len(net.terms.load_per_eta)
    if eta.ndim == 3 or (not net.n_dl and len(theta) == net.n_ul and theta.size > net.n_ul):
        count = eta.shape[2] if eta.size else theta.shape[1]
        eta = np.moveaxis(eta, 2, 0) if eta.size else np.zeros((count, rows, 0))
        return Allocation(eta, theta.T if theta.size else np.zeros((count, 0)))
    return Allocation(eta if eta.size else np.zeros((rows, 0)), theta.ravel() if min(theta.shape) < 2 else theta)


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
    return after, untouched(choices_in(result), differences(before, after))


def inherited_seed(result: Record) -> int:
    return int(result["seed"].item()) if "seed" in result and result["seed"].size else 0


def check_inherited(gains: Gains, result: Record, samples: Record) -> None:
    """Warn if the result, whose network is to be kept, was made for other gains."""
    if "sinr_dl" in result and "sinr_ul" in result:
        params, choices = inherited(result, {})
        net = with_samples(Network(gains, params, seed=inherited_seed(result), **choices), samples)
        sinr = [result["sinr_dl"], result["sinr_ul"]]
        powers, saved = _from_coefficients(net, result), np.concatenate([part.ravel() for part in sinr])
        if powers.eta.ndim == 2 and len(saved) == net.n_ues:
            check_belongs(net, powers, saved)


def check_made_with(net: Network, result: Record) -> None:
    """Warn if a result, whose network is not to be kept, was made on another one than the call describes."""
    if "params" not in result or len(structs(result["params"])) != 1:
        return
    params, choices = inherited(result, {})
    differing = [f"{name}={getattr(params, name)!r:.30}" for name in differences(params, net.params)]
    if not differing and params.scheme.is_sampled and inherited_seed(result) != net.seed:
        differing = [f"seed={inherited_seed(result)}"]
    if not differing:
        ours = net.choices()
        differing = [f"other {name}" for name in choices if not np.array_equal(choices[name], ours.get(name, ()))]
    if differing:
        warn(
            f"the result was made with {', '.join(differing)}, which this call does not have. Pass 'inherit', true to "
            "use its network, or 'inherit', false to judge it on this one",
            ModelWarning,
            "not inherited",
        )
