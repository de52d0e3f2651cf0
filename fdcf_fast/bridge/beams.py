"""A struct's own channels and beams, in the field's layout: ``(M N) x draws x K``, with an AP's antennas together."""

from typing import NamedTuple

import numpy as np

from ..files.results import Record
from ..model.channels.direction import Direction
from ..model.channels.draws import link_shape
from ..model.channels.fading import ANTENNAS_NAME
from ..model.network import Network
from ..model.setup.choices import Drop
from ..support.errors import InputError

SAMPLE_FIELDS = ("channels_dl", "beams_dl", "channels_ul", "beams_ul")


class DropWithSamples(NamedTuple):
    drop: Drop
    samples: Record


def split_samples(fields: Record) -> tuple[Record, Record]:
    """The other fields, and the samples. Empty ones count as absent."""
    samples = {name: fields[name] for name in SAMPLE_FIELDS if name in fields and 0 not in fields[name].shape}
    return {name: value for name, value in fields.items() if name not in SAMPLE_FIELDS}, samples


def _by_draw(name: str, samples: Record, direction: Direction) -> np.ndarray:
    if name not in samples:
        raise InputError(f"the struct has no {name}; give both the channels and the beams of a direction")
    n_aps, n_ues, n_antennas = link_shape(direction)
    array = np.atleast_3d(samples[name].toarray() if hasattr(samples[name], "toarray") else samples[name])
    if array.shape == (n_aps * n_antennas, n_ues, 1) and n_ues > 1:  # a matrix is one draw
        array = array.mT
    if array.ndim != 3 or array.shape[::2] != (n_aps * n_antennas, n_ues):
        raise InputError(
            f"{name} is {' x '.join(map(str, samples[name].shape))}, but must be (M N) x draws x K = "
            f"{n_aps * n_antennas} x draws x {n_ues}, where N is {ANTENNAS_NAME[direction.name]}={n_antennas}"
        )
    return array.reshape(n_aps, n_antennas, -1, n_ues).transpose(2, 0, 3, 1)


def with_samples(net: Network, samples: Record) -> Network:
    pairs = {}
    for direction in (net.downlink, net.uplink):
        names = (f"channels_{direction.name}", f"beams_{direction.name}")
        if any(name in samples for name in names):
            pairs[direction.name] = (_by_draw(names[0], samples, direction), _by_draw(names[1], samples, direction))
    return net.with_beams(dl=pairs.get("dl"), ul=pairs.get("ul")) if pairs else net


def require_same_beams(result: Record, samples: Record) -> None:
    if "own_beams" in result and result["own_beams"].any() and not samples:
        raise InputError(
            "the result was made with your own beams, but this struct has none; add its channels and beams, or pass "
            "'inherit', false to judge the powers on the built-in beams"
        )
