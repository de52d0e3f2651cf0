"""Reading back what ``save_result`` wrote."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..analysis.metrics import evaluate
from ..model.beams.moments import CentralMoments
from ..model.network import Network, restored_network
from ..model.setup.choices import KEPT
from ..model.setup.params import Params
from ..model.sinr.allocation import Allocation
from ..model.site.gains import Gains
from ..support.checks import Array, real_array, require_type, truth_value, whole_number
from ..support.errors import BudgetWarning, InputError, UnitsWarning
from ..support.notices import each_once, warn
from .formats import FORMAT_VERSIONS, list_variables, require_version
from .results import CSV_HEADER, PILOT_FIELDS, Record, summed_gains
from .source import MAX_BYTES, PathLike, as_path, read_text, reading
from .tables import split_rows

_MATRICES = {"eta": "n_dl", "serves_dl": "n_dl", "serves_ul": "n_ul"}
_VECTORS = ("theta", "weights", "floors", "history", "tuning", "powers_w")


class SavedResult(NamedTuple):
    """What ``load_result`` read.

    Attributes
    ----------
    allocation : Allocation
    params : Params
    weights : array (K,)
        Those of the WSEE.
    fields : dict
        Everything in the file, by name.
    """

    allocation: Allocation
    params: Params
    weights: Array
    fields: Record

    def network(self, gains: Gains) -> Network:
        """The network that the result is for, with its serving sets, pilots, nulls and any beams of your own.

        Other gains draw a warning.
        """
        require_type("gains", gains, Gains)
        sizes = [int(self.fields[name]) for name in ("n_aps", "n_dl", "n_ul")]
        if sizes != [gains.n_aps, gains.n_dl, gains.n_ul]:
            raise InputError(f"the result is for {sizes[0]} APs and {sizes[1]} + {sizes[2]} UEs, but these are {gains}")
        seed = self.fields.get("seed", 0)
        choices = {name: self.fields[name] for name in KEPT if name in self.fields}
        seed = int(seed, 0) if isinstance(seed, str) else int(seed)
        net = restored_network(gains, self.params, choices, seed, self.fields)
        with each_once():
            check_belongs(net, self.allocation, np.append(self.fields["sinr_dl"], self.fields["sinr_ul"]))
            if net.stages.has_given_beams and not _were_sampled_on(net, self.fields):
                warn(
                    "the saved result was made for other gains, and its own beams' moments still describe those. Give "
                    "the file, or the seed and geometry, that it was made with",
                    UnitsWarning,
                    "other gains",
                )
        return net


def _were_sampled_on(net: Network, fields: Record) -> bool:
    """Files before version 5 do not say. There, no beam can hear much more of a UE than its gains allow."""
    if "summed_gain_ul" in fields:
        return all(np.allclose(fields[name], sums, rtol=1e-2, atol=0) for name, sums in summed_gains(net.gains).items())
    for direction in (net.downlink, net.uplink):
        moments, most = net.stages.moments_of(direction), 10 * direction.antennas[:, None] * direction.beta
        if isinstance(moments, CentralMoments):
            fits = moments.mean**2 <= most.sum(axis=0)
        else:
            fits = moments.own_mean**2 <= most
        if not fits.all():
            return False
    return True


def check_belongs(net: Network, allocation: Allocation, saved_sinr: Array) -> None:
    """The SINRs tell a result's own gains from others, also after a file has rounded them."""
    if len(saved_sinr) != net.n_ues:
        raise InputError(f"the saved result has {len(saved_sinr)} SINRs for {net.n_ues} UEs; the file is damaged")
    with each_once(BudgetWarning, UnitsWarning):
        metrics = evaluate(net, allocation)
    if not np.allclose(np.append(metrics.sinr_dl, metrics.sinr_ul), saved_sinr, rtol=1e-2, atol=1e-12):
        saved = (net.se_per_nat * np.log1p(saved_sinr)).sum()
        warn(
            f"the saved result was made for other gains: its sum SE was {saved:.4g} bit/s/Hz, and on these it is "
            f"{metrics.sum_se:.4g}. Give the file, or the seed and geometry, that it was made with",
            UnitsWarning,
            "other gains",
        )


def _cell(text: str) -> Any:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text or None


def _from_csv(text: str) -> Record:
    header, *rows = split_rows(text)
    if [cell.lower() for cell in header.cells] != CSV_HEADER:
        raise InputError(f"line {header.line} is not the header {','.join(CSV_HEADER)}; give a file saved as a result")
    entries: dict[str, dict[tuple[int, ...], Any]] = {}
    for line, cells in rows:
        key, row, column, value = [*cells, "", "", ""][:4]
        index = tuple(whole_number(f"an index on line {line}", _cell(number), 0) for number in (row, column) if number)
        if len(cells) > 4 or index in entries.setdefault(key, {}):
            raise InputError(f"line {line} has extra cells or repeats an entry of {key}")
        entries[key][index] = _cell(value)
    if not entries.pop("end", None):
        raise EOFError("its last row, `end`, is missing")
    return {
        key: values[()] if () in values else [values[at] for at in sorted(values)] for key, values in entries.items()
    }


def _from_json(text: str) -> Record:
    record = json.loads(text)
    if not isinstance(record, dict):
        return {}
    params = record.pop("params", {})
    return {**record, **{f"params.{name}": value for name, value in params.items()}}


def _read(path: Path) -> Record:
    parse = {".json": _from_json, ".csv": _from_csv}.get(path.suffix.lower())
    if parse:
        return parse(read_text(path, MAX_BYTES))
    record = {key: load() for key, load in list_variables(path, MAX_BYTES).items()}
    with open(path, "rb") as stream:
        if stream.read(2) == b"PK":
            return record
    return record | {name: record[name] - 1 for name in PILOT_FIELDS if name in record}  # MATLAB counts from one


def _restored(key: str, value: Any, record: Record) -> Any:
    """Undo what the formats do to shapes."""
    array = np.asarray([] if value is None else value).ravel()
    if key in _MATRICES:
        shape = [whole_number(size, np.ravel(record[size]).item(), 0) for size in ("n_aps", _MATRICES[key])]
        if key == "eta" and truth_value("central", np.ravel(record.get("params.central", False)).item()):
            shape[0] = 1
        if np.ndim(value) == 2 and array.size and list(np.shape(value)) != shape:
            raise InputError(f"{key} has shape {np.shape(value)}, but the file's sizes say {tuple(shape)}")
        return real_array(key, array).reshape(shape).astype(float if key == "eta" else bool)
    if key in ("nulls_dl", "nulls_ul"):
        return real_array(key, array).reshape(int(np.ravel(record["n_aps"]).item()), -1).astype(bool)
    if key in PILOT_FIELDS:
        return real_array(key, array).astype(np.int64)
    if key in _VECTORS or key.endswith(("_dl", "_ul", "_dl_w", "_ul_w")) and not key.startswith(("params.", "n_")):
        return real_array(key, array)
    if not array.size and not key.startswith(("params.p_", "params.pa_")):  # those are per UE, and may be empty
        return None
    return array.item() if array.size == 1 else array


def load_result(path: PathLike) -> SavedResult:
    """Read what ``save_result`` wrote.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    SavedResult
        Its ``network(gains)`` rebuilds the network.

    Raises
    ------
    InputError
        If the file is damaged, is no result, or comes from a later release.
    """
    source = as_path("path", path)
    with reading(source):
        record = _read(source)
        if np.ravel(record.get("format", "")).tolist() != ["fdcf-fast result"]:
            raise InputError("this is not a result saved by fdcf-fast (save_result, or --out)")
        require_version(record["format_version"], FORMAT_VERSIONS["result"])
        fields = {key: _restored(key, value, record) for key, value in record.items()}
        params = {key.removeprefix("params."): value for key, value in fields.items() if key.startswith("params.")}
        return SavedResult(Allocation(fields["eta"], fields["theta"]), Params(**params), fields["weights"], fields)


def load_allocation(path: PathLike) -> Allocation:
    """The allocation in a saved result, to evaluate or to use as a start.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Allocation

    Raises
    ------
    InputError
        As ``load_result`` does.
    """
    return load_result(path).allocation
