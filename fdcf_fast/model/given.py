"""A network's stages with the user's own beams: from samples, and to and from a record of their moments."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..support.checks import real_array, require_nonnegative
from ..support.errors import InputError
from .beams.given import take_beams
from .beams.records import as_record, from_record, sums_as_record
from .beams.samples import Beams
from .beams.self_interference import OwnLeak, checked_channel, own_leak
from .stages import Stages, with_given_beams, with_own_leak

_LEAK, _LEAK_BY_GROUP = "moments_self_interference", "sums_self_interference"


def with_samples(stages: Stages, dl: Beams | None, ul: Beams | None, self_interference: Any, progress: bool) -> Stages:
    if dl is None and ul is None and self_interference is None:
        raise InputError("with_beams needs dl or ul: a function, a pair (channels, beams), or an iterable of pairs")
    radio = stages.radio_for_built_in_beams()
    how = (stages.params, radio, stages.seed, progress)
    if self_interference is None:
        if stages.own_leak is not None:
            raise InputError("this network's self_interference holds only for its beams; give it again, with dl and ul")
        given_dl = None if dl is None else take_beams(dl, stages.dl, *how)
        given_ul = None if ul is None else take_beams(ul, stages.ul, *how)
        return with_given_beams(stages, given_dl, given_ul)
    if dl is None or ul is None:
        raise InputError("self_interference needs the beams of both directions, dl and ul; form_beams gives ours")
    channel = checked_channel(self_interference, stages.dl, stages.ul, stages.params)
    precoders: list[np.ndarray] = []
    combiners: list[np.ndarray] = []
    given_dl, given_ul = take_beams(dl, stages.dl, *how, precoders), take_beams(ul, stages.ul, *how, combiners)
    beams = (np.concatenate(precoders), np.concatenate(combiners))
    leak = own_leak(channel, beams, stages.dl, stages.ul, stages.params, radio)
    return with_own_leak(with_given_beams(stages, given_dl, given_ul), leak)


def beams_record(stages: Stages, with_sums: bool = False) -> dict[str, Any]:
    """The moments of the user's own beams. It is empty for the built-in ones."""
    record: dict[str, Any] = {}
    for direction in (stages.dl, stages.ul):
        if (given := stages.given_of(direction)) is not None:
            record |= as_record(given, direction)
            if with_sums:
                record[f"sums_{direction.name}"] = sums_as_record(given)
    if stages.own_leak is not None:
        record[_LEAK] = stages.own_leak.mean.ravel()
        if with_sums:
            record[_LEAK_BY_GROUP] = stages.own_leak.by_group
    return record


def with_record(stages: Stages, record: Mapping[str, Any]) -> Stages:
    """The inverse of ``beams_record``."""
    gains, central = stages.gains, stages.params.central
    stages = with_given_beams(stages, from_record(record, stages.dl, central), from_record(record, stages.ul, central))
    if _LEAK not in record:
        return stages
    leak = real_array(_LEAK, record[_LEAK])
    require_nonnegative(_LEAK, leak)
    shape = (gains.n_dl, gains.n_ul) if central else (gains.n_aps, gains.n_ul, gains.n_dl)
    if leak.size != np.prod(shape) or stages.given_dl is None or stages.given_ul is None:
        raise InputError(f"{_LEAK} has {leak.size} entries, which do not fit this network and its beams")
    return with_own_leak(stages, OwnLeak(leak.reshape(shape), record.get(_LEAK_BY_GROUP)))
