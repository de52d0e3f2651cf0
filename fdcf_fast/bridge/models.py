"""MATLAB's structs as a user's own SINRs."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from ..files.results import Record
from ..model.network import Network
from ..model.setup.choices import KEPT
from ..model.sinr.batch import SinrBatch
from ..model.sinr.given_coefficients import from_coefficients
from ..model.sinr.given_streams import from_sinr
from ..model.sinr.model import SinrModel
from ..model.sinr.tensors import Coefficients, CoherentTerms
from ..support.checks import real_view
from ..support.errors import InputError, UnitsWarning
from ..support.notices import warn
from .batches import batch_arguments
from .values import structs

_STREAM_ARGUMENTS = tuple(inspect.signature(from_sinr).parameters)
_TENSOR_OPTIONS = tuple(inspect.signature(from_coefficients).parameters)[3:]
_BESIDE_COEFFICIENTS = ("status", "message", "identifier", "gamma_dl", "gamma_ul", "params", "seed", *KEPT)
_NUMBERS = ("data_fraction", "bandwidth_hz", "axes")


class OwnSinrs(NamedTuple):
    fields: Record
    names_sums: bool  # if even empty ones, which then stand for none

    @property
    def has_like(self) -> bool:
        return "like" in self.fields


def holds_sinrs(fields: Record) -> bool:
    has_gains = any(name.startswith(("beta_dl", "beta_ul", "r_dl", "r_ul", "los_")) for name in fields)
    return not has_gains and not fields.keys().isdisjoint(("signal", "interference", "a_dl", "a_ul", "coefficients"))


def own_sinrs(fields: Record) -> OwnSinrs:
    """Empty fields count as absent. ``coefficients`` and ``coherent_terms`` may be structs of their own."""
    flat = dict(fields)
    for name in ("coefficients", "coherent_terms"):
        for nested in structs(flat.pop(name)) if name in flat else ():
            flat |= nested
    return OwnSinrs({name: value for name, value in flat.items() if 0 not in value.shape}, "c_dl" in flat)


def _arguments(fields: Record, names: tuple[str, ...]) -> dict[str, Any]:
    given = {name: fields[name] for name in names if name in fields}
    return {name: value.item() if name in _NUMBERS and value.size == 1 else value for name, value in given.items()}


def _mention_unused(fields: Record, used: tuple[str, ...]) -> None:
    if unused := [name for name in fields if name not in used]:
        warn(f"the fields {', '.join(unused)} went unused; valid: {', '.join(used)}", UnitsWarning, "unused fields")


def build_model(
    given: OwnSinrs, axes: str | None, network_of: Callable[[Record, Record], Network]
) -> SinrModel | SinrBatch:
    """``network_of`` turns the gains in the field ``like`` into a network. It also gets the other fields."""
    fields = given.fields
    if "signal" in fields or "interference" in fields:
        for name in _STREAM_ARGUMENTS[:3]:
            if name not in fields:
                raise InputError(f"the struct has no {name}; it needs signal, interference, noise and axes")
        _mention_unused(fields, _STREAM_ARGUMENTS)
        arguments = {"axes": axes, **_arguments(fields, _STREAM_ARGUMENTS)}
        return from_sinr(**(batch_arguments(arguments) if fields["interference"].ndim > 2 else arguments))

    tensor_fields = (*Coefficients._fields, *CoherentTerms._fields, "like", *_TENSOR_OPTIONS)
    _mention_unused({name: None for name in fields if name not in _BESIDE_COEFFICIENTS}, tensor_fields)
    coherent = {name: fields.get(name, ()) for name in CoherentTerms._fields}
    coherent |= {name: real_view(name, coherent[name]) - 1.0 for name in ("listener", "stream")}
    like = None
    if given.has_like:
        if len(gains := structs(fields["like"])) != 1:
            raise InputError("like must be one struct of gains")
        like = network_of(gains[0], fields)
    tensors = _arguments(fields, Coefficients._fields)
    sums = coherent if given.names_sums or "listener" in fields else None
    return from_coefficients(tensors, coherent_terms=sums, like=like, **_arguments(fields, _TENSOR_OPTIONS))
