"""Results as ``.mat``, ``.npz``, JSON or CSV: one flat record, with ``params.NAME`` for the parameters."""

from __future__ import annotations

import csv
import io
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.ergodic import ErgodicRates
from ..analysis.metrics import evaluate, is_for_another_network
from ..analysis.sampling import SamplingError
from ..analysis.symbols import SymbolRates
from ..model.given import beams_record
from ..model.network import NetworkLike, with_allocation
from ..model.sinr.allocation import AllocationLike
from ..model.site.gains import Gains
from ..optimize.design.search import Design
from ..optimize.solution import Solution
from ..support.checks import require_type
from ..support.errors import InputError
from ..version import __version__
from .atomic import atomic_write
from .formats import FORMAT_VERSIONS
from .places import places_of
from .source import PathLike, as_path

PILOT_FIELDS = ("pilot_of_dl", "pilot_of_ul")
PAPER_TOTALS = ("wsee", "gee", "sum_se", "total_power_w")
CSV_HEADER = ["field", "row", "column", "value"]
Record = dict[str, Any]


def _stamp(kind: str) -> Record:
    return {"format": f"fdcf-fast {kind}", "format_version": FORMAT_VERSIONS[kind], "package_version": __version__}


def result_record(net: NetworkLike, result: Any, weights: ArrayLike | None = None) -> Record:
    """Everything about a result but the gains. A missing value is None."""
    result = net if result is None and hasattr(net, "solution") else result
    net, allocation = with_allocation(net, result, "result")
    solution = getattr(result, "solution", result)
    if isinstance(solution, Solution) and weights is None:
        weights = solution.weights
    metrics = evaluate(net, result, weights=weights)
    run, found_by = {}, {}
    if isinstance(solution, Solution) and not is_for_another_network(solution, metrics):
        run = {
            name: value for name, value in vars(solution).items() if name not in ("allocation", "metrics", "weights")
        }
        found_by = design_record(result) if isinstance(result, Design) else {}
    return {
        **_stamp("result"),
        **{name: getattr(net, name) for name in ("n_aps", "n_dl", "n_ul")},
        **metrics.as_dict(),
        **run,
        "weights": net.checked_weights(weights),
        **allocation.as_dict(),
        **net.choices(),
        "seed": net.seed if net.seed < 2**53 else hex(net.seed),  # some formats hold numbers as doubles
        **{f"params.{name}": value for name, value in net.params.as_dict().items()},
        **found_by,
        **beams_record(net.stages),
        **summed_gains(net.gains),
    }


def summed_gains(gains: Gains) -> Record:
    """Each UE's gain to all APs. It tells a result's gains from others even where its SINRs rest on saved moments."""
    return {"summed_gain_dl": gains.beta_dl.sum(axis=0), "summed_gain_ul": gains.beta_ul.sum(axis=0)}


def simulated_record(kind: str, rates: ErgodicRates | SamplingError | SymbolRates) -> Record:
    return {f"{kind}_{name}": value for name, value in rates._asdict().items()}


def design_record(design: Design) -> Record:
    """The totals of the paper's optimum are missing where it is infeasible."""
    return {
        "solves": design.solves,
        **{f"paper_{name}": design.paper and float(getattr(design.paper.metrics, name)) for name in PAPER_TOTALS},
    }


def _nested(record: Record, convert: Callable[[Any], Any]) -> Record:
    nested: Record = {}
    for key, value in record.items():
        group, _, name = key.rpartition(".")
        (nested.setdefault(group, {}) if group else nested)[name] = convert(value)
    return nested


def to_json(record: Record) -> str:
    return json.dumps(_nested(record, lambda value: np.asarray(value).tolist()), allow_nan=False)


def _for_matlab(value: Any) -> Any:
    """Whole numbers become doubles, since MATLAB's integer arithmetic rounds."""
    if value is None:
        return np.zeros((0, 0))
    if isinstance(value, dict):
        return {name: _for_matlab(item) for name, item in value.items()}
    array = np.asarray(value)
    if array.dtype.kind in "iu":
        array = array.astype(float)
    return array.reshape(-1, 1) if array.ndim == 1 else array


def to_matlab(record: Record) -> Record:
    """MATLAB counts pilots from one."""
    pilots = {name: record[name] + 1 for name in PILOT_FIELDS if record.get(name) is not None}
    return _nested(record | pilots, _for_matlab)


def _write_mat(stream: BinaryIO, record: Record) -> None:
    from scipy.io import savemat

    savemat(stream, to_matlab(record))


def _write_npz(stream: BinaryIO, record: Record) -> None:
    arrays: Record = {key: np.zeros(0) if value is None else value for key, value in record.items()}
    np.savez(stream, **arrays)


def _write_json(stream: BinaryIO, record: Record) -> None:
    stream.write(f"{to_json(record)}\n".encode())


def _write_csv(stream: BinaryIO, record: Record) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(CSV_HEADER)
    for key, value in record.items():
        array = np.asarray(value)
        entries = (array.astype(int) if array.dtype == bool else array).ravel().tolist()
        if not entries:
            writer.writerow([key, "", "", ""])
        for index, entry in zip(np.ndindex(array.shape), entries, strict=True):
            writer.writerow([key, *(*index, "", "")[:2], entry])
    writer.writerow(["end", "", "", "end"])  # so that a truncated copy shows
    stream.write(text.getvalue().encode())


_Writers = Mapping[str, Callable[[BinaryIO, Record], None]]
_ARRAY_WRITERS: _Writers = {".mat": _write_mat, ".npz": _write_npz}
_WRITERS: _Writers = {**_ARRAY_WRITERS, ".json": _write_json, ".csv": _write_csv}


def checked_output(path: PathLike, writers: _Writers = _WRITERS) -> Path:
    """Refuse a path that cannot be written, before any work is done for it."""
    target = as_path("path", path)
    if target.suffix.lower() not in writers:
        raise InputError(f"{target}: the name must end in one of {', '.join(writers)}")
    if target.is_dir():
        raise InputError(f"{target} is a folder; give a file name")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"{target}: the folder {target.parent} does not exist or cannot be written to")
    return target


def save_record(path: PathLike, record: Record, writers: _Writers = _WRITERS) -> None:
    target = checked_output(path, writers)
    with atomic_write(target) as stream:
        writers[target.suffix.lower()](stream, record)


def save_result(
    path: PathLike, net: NetworkLike, result: AllocationLike | None = None, *, weights: ArrayLike | None = None
) -> None:
    """Write an allocation with its metrics, its parameters and the moments of any beams of your own.

    A failure leaves any earlier file whole. The gains are not written; ``save_gains`` does that.

    Parameters
    ----------
    path : str or Path
        It ends in ``.mat``, ``.npz``, ``.json`` or ``.csv``.
    net : Network, Design or Retuned
    result : Solution or Allocation
    weights : array (K,), optional
        Those of the WSEE. The default is the solution's.

    Raises
    ------
    InputError
        If the path cannot be written to, or the result does not fit the network.
    """
    save_record(path, result_record(net, result, weights))


def save_gains(path: PathLike, gains: Gains) -> None:
    """Write the gains, with any covariances and positions. A failure leaves any earlier file whole.

    Parameters
    ----------
    path : str or Path
        It ends in ``.mat`` or ``.npz``.
    gains : Gains

    Raises
    ------
    InputError
        If the path cannot be written to.
    """
    require_type("gains", gains, Gains)
    save_record(path, {**_stamp("gains"), **gains.as_dict(), **gains.covariances, **places_of(gains)}, _ARRAY_WRITERS)
