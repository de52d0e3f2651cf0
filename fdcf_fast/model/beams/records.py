"""Given beams as named vectors of real numbers, for result files and pickles. Arrays are flattened row by row."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...support.checks import real_array, require_nonnegative, truth_value, whole_number
from ...support.errors import InputError
from ..channels.direction import Direction
from .from_sums import Structure
from .given import GivenBeams
from .moments import CentralMoments, ServedMoments
from .sums import GroupedSpread, SampleSums


def as_record(given: GivenBeams, direction: Direction) -> dict[str, Any]:
    """Local moments are kept for the served links alone."""
    moments = given.moments
    arrays: dict[str, Any] = moments._asdict()
    if isinstance(moments, ServedMoments):
        arrays = {name: arrays[name][direction.serves] for name in ("norm", "norm_error")}
        arrays |= {"variance": moments.variance, "mean": moments.mean.real, "mean_imag": moments.mean.imag}
        arrays["mean_ues"] = moments.copilot_ues
    record = {name: array.ravel() for name, array in arrays.items()}
    record |= {"draws": given.draws, "keeps_theorem": given.keeps_theorem}
    return {f"moments_{direction.name}_{name}": value for name, value in record.items()}


def sums_as_record(given: GivenBeams) -> dict[str, Any] | None:
    """What only a pickle keeps, in plain containers, so that it does not depend on where these classes live."""
    if given.sums is None:
        return None
    sums = given.sums._asdict() | {"local": given.sums.local._asdict(), "summed": given.sums.summed._asdict()}
    return {"sums": sums, "structure": given.structure and given.structure._asdict()}


class _Reader:
    def __init__(self, record: Mapping[str, Any], name: str) -> None:
        self._record, self.prefix = record, f"moments_{name}_"

    def array(self, name: str, shape: tuple[int, ...], signed: bool = False) -> np.ndarray:
        key = self.prefix + name
        if self._record.get(key) is None:
            raise InputError(f"{key} is missing, so the moments are incomplete")
        values = real_array(key, self._record[key])
        require_nonnegative(key, np.abs(values) if signed else values)
        try:
            return values.reshape(shape)
        except ValueError:
            raise InputError(f"{key} has {values.size} entries, which do not fit this network") from None


def _read_local(read: _Reader, serves: np.ndarray) -> ServedMoments:
    n_ues, n_links = serves.shape[1], int(serves.sum())
    ues = read.array("mean_ues", (n_ues, -1), signed=True)
    if (ues[:, 0] != np.arange(n_ues)).any() or not np.isin(ues, np.arange(-1, n_ues)).all():
        raise InputError(f"{read.prefix}mean_ues must list each UE, then other UEs, and then -1")

    mean = read.array("mean", (n_links, ues.shape[1]), signed=True)
    imaginary = read.array("mean_imag", mean.shape, signed=True)
    if imaginary.any():
        mean = mean + 1j * imaginary
    norm, norm_error = np.zeros((2, *serves.shape))
    norm[serves] = read.array("norm", (n_links,))
    norm_error[serves] = read.array("norm_error", (n_links,))
    return ServedMoments(norm, mean, read.array("variance", (n_links, n_ues)), ues.astype(int), norm_error, serves)


def _read_central(read: _Reader, n_aps: int, n_ues: int) -> CentralMoments:
    return CentralMoments(
        norm=read.array("norm", (n_ues,)),
        mean=read.array("mean", (n_ues,)),
        power=read.array("power", (n_ues, n_ues)),
        share=read.array("share", (n_aps, n_ues)),
        norm_error=read.array("norm_error", (n_ues,)),
    )


def from_record(record: Mapping[str, Any], direction: Direction, central: bool) -> GivenBeams | None:
    """None if the record has no beams in that direction."""
    read = _Reader(record, direction.name)
    if not any(key.startswith(read.prefix) for key in record):
        return None
    moments = _read_central(read, *direction.serves.shape) if central else _read_local(read, direction.serves)
    draws = whole_number(f"{read.prefix}draws", read.array("draws", ()).item(), 1)
    keeps_theorem = truth_value(f"{read.prefix}keeps_theorem", read.array("keeps_theorem", ()).item())
    kept = record.get(f"sums_{direction.name}")
    if kept is None:
        return GivenBeams(moments, draws, keeps_theorem)
    spreads = {name: GroupedSpread(**kept["sums"][name]) for name in ("local", "summed")}
    structure = kept["structure"] and Structure(**kept["structure"])
    return GivenBeams(moments, draws, keeps_theorem, SampleSums(**(kept["sums"] | spreads)), structure)
