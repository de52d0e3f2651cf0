"""One network's gains from a user's file."""

import contextlib
from collections.abc import Collection, Mapping

import numpy as np

from ..model.setup.params import Params
from ..model.setup.plausibility import warn_of_gains_above_one
from ..model.site.gains import INTERFERENCE, LINKS, Gains, Origin
from ..support.checks import Array, real_array, real_number
from ..support.errors import InputError, UnitsWarning
from ..support.notices import each_once, warn
from .conventions import Conventions
from .covariances import beside, in_place_of
from .places import with_places
from .shapes import fit_shapes, is_plain_zero
from .source import MAX_BYTES, Cells, PathLike, Readings, as_path, reading
from .variables import Contents, read_contents, stem

_MANY = "read it with load_drops (on the command line and in MATLAB, name its three axes, as in drop,ap,ue)"


def holds_many(contents: Contents) -> bool:
    """Whether the AP-UE gains are cells, or stacks that no squeezing makes a matrix."""
    links = [contents.values[name] for name in LINKS if name in contents.values]
    if not links:
        return any(isinstance(value, Cells) for value in contents.covariances.values())
    return any(isinstance(value, Cells) or np.sum(np.array(getattr(value, "shape", ())) > 1) > 2 for value in links)


def _readings(contents: Contents, conventions: Conventions) -> dict[str, list[Array]]:
    readings = {}
    for name, value in contents.values.items():
        key = contents.keys[name]
        if isinstance(value, Cells):
            raise InputError(f"{key} is a cell array or a field of a struct array, for {len(value)} networks; {_MANY}")
        arrays = value if isinstance(value, Readings) else [real_array(key, value)]
        if arrays[0].squeeze().ndim > 2:
            raise InputError(f"{key} has shape {arrays[0].shape}; if it holds many networks, {_MANY}")
        if arrays[0].size:
            readings[name] = [array.T for array in arrays] if name in LINKS and conventions.ue_first else arrays
    return readings


def _require_complete(readings: Mapping[str, list[Array]], contents: Contents, conventions: Conventions) -> None:
    unused = contents.unused
    held = f"it {'also ' * bool(readings)}holds {', '.join(unused[:20])}; " if unused else ""
    mapping = "name other variables with names={{'{0}': 'BETAA'}} (--var {0}=BETAA)".format
    absent = [name for name in LINKS if name not in readings]
    if len(absent) == 2 and len(unused) == 1:
        raise InputError(
            f'no beta_dl or beta_ul found; {held}for a half-duplex network pass direction="dl" or "ul" (--direction), '
            f"or {mapping('beta_dl')}; for a full-duplex one in tables, give the folder that has beta_dl.csv"
        )
    if len(absent) == 2 or (absent and "beta_ue" in readings and not is_plain_zero("beta_ue", readings["beta_ue"][0])):
        raise InputError(f"no {' or '.join(absent)} found; {held}{mapping(absent[0])}")
    missing = [name for name in INTERFERENCE if name not in readings and name not in conventions.zero]
    if missing and not absent:
        flags = " ".join(f"--zero {name}" for name in missing)
        raise InputError(
            f"a full-duplex network needs {' and '.join(missing)}. If there is no such interference, declare it zero "
            f"with zero={missing} ({flags}), or store a plain 0. Otherwise {held}{mapping(missing[0])}"
        )
    if absent and conventions.direction is None:
        signs = [key for key in unused if "beta" in key.lower()]
        if absent[0] not in contents.values:  # an empty array says that the direction is meant to be absent
            signs += [contents.keys[name] for name in INTERFERENCE if name in readings]
            signs += [f"zero={name!r}" for name in conventions.zero]
        if signs:
            warn(
                f"no {absent[0]} found, so the network is half duplex and {', '.join(signs)} went unused; {held}"
                f"{mapping(absent[0])}, or confirm with direction={'ul' if 'dl' in absent[0] else 'dl'!r}",
                UnitsWarning,
                "one direction",
            )


def _check_shapes(gains: Gains, readings: Mapping[str, list[Array]], conventions: Conventions) -> None:
    """Doubt a reading that no other array confirms."""
    confirming = [name for name in INTERFERENCE if name in readings and readings[name][0].size > 1]
    for name in (name for name in LINKS if name in readings):
        stored, (n_aps, n_ues) = readings[name][0].shape, getattr(gains, name).shape
        if len(stored) > 2 and n_ues > 1 and 1 in stored[:2] and "beta_ue" not in confirming:
            problem = f"{name} has shape {stored}, which is taken as {n_aps} APs and {n_ues} UEs. If it holds "
            warn(f"{problem}many networks, {_MANY}", UnitsWarning, "stack")
        elif n_ues > n_aps and conventions.axes is None and not confirming and {gains.n_dl, gains.n_ul} <= {0, n_ues}:
            problem = f"{name} has more UEs than APs ({n_ues} and {n_aps}). If its rows are UEs, pass "
            warn(f'{problem}axes="ue,ap" (--axes ue,ap); if not, confirm with axes="ap,ue"', UnitsWarning, "axes")


def _require_some_gain(gains: Gains, contents: Contents) -> None:
    links = [name for name in LINKS if getattr(gains, name).size]
    silent = [contents.keys.get(name, f"r_{name[-2:]}") for name in links if not gains.peaks[name]]
    message = f"every gain is zero in {' and '.join(silent)}. Writing with %f does this; use %e or %g"
    if len(silent) == len(links):
        raise InputError(message)
    if silent:
        warn(message, UnitsWarning, "zeros")


def mention_choices(contents: Contents, source: str) -> None:
    if contents.choices:
        message = f"{source} also holds {', '.join(contents.choices)}, which gains leave out; load_networks uses them"
        warn(message, UnitsWarning, "choices")


def one_network(contents: Contents, conventions: Conventions, source: str, *, stacked: bool = False) -> Gains:
    """``source`` names the contents in warnings."""
    readings = _readings(contents, conventions)
    covariances: dict[str, np.ndarray] = {}
    linear: list[str] = []  # the gains that follow from those
    for name in (name for name in LINKS if name not in readings):
        own, beta = in_place_of(name[-2:], contents.covariances, conventions)
        if beta is not None:
            readings[name], covariances, linear = [beta], covariances | own, [*linear, name]
    _require_complete(readings, contents, conventions)
    arrays: dict[str, Array] = dict.fromkeys(conventions.zero, np.zeros(()))
    for name, array in fit_shapes(readings).items():
        if name in linear:
            arrays[name] = readings[name][0]
            continue
        suffixed = stem(contents.keys[name]).endswith("_db")
        plain_zero = is_plain_zero(name, array) and not suffixed
        arrays[name] = np.zeros(()) if plain_zero else conventions.linear(name, contents.keys[name], array, suffixed)
    gains = Gains(**{**dict.fromkeys(LINKS, np.zeros(0)), **arrays})
    for name in (name for name in LINKS if name in readings and name not in linear):
        covariances |= beside(name[-2:], contents.covariances, conventions, getattr(gains, name))
    if not contents.ours:
        _require_some_gain(gains, contents)
    if not (contents.ours or stacked):
        _check_shapes(gains, readings, conventions)
    noise = conventions.noise_power_w
    origin = Origin(noise if conventions.noise_normalized else None, warn_of_gains_above_one(gains, noise, source))
    gains = gains._with(origin=origin, covariances=covariances)
    with contextlib.suppress(InputError):  # they are no part of the gains
        gains = with_places(gains, {name: load() for name, load in contents.places.items()})
    return gains


def load_gains(
    path: PathLike,
    *,
    names: Mapping[str, str] | None = None,
    db: bool = False,
    noise_normalized: bool | str = False,
    noise_power_w: float = Params.noise_power_w,
    zero: str | Collection[str] = (),
    direction: str | None = None,
    axes: str | None = None,
    path_loss_db: bool = False,
    blocked: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> Gains:
    """Read gains from a MAT file, Octave's text, ``.npz``, ``.npy``, HDF5, a table, or a folder of tables.

    Parameters
    ----------
    path : str or Path
        It may also hold the arrays of ``Gains.from_covariances``, which are never in dB.
    names : dict, optional
        From ``beta_dl`` and the rest to the file's own names.
    db, path_loss_db : bool
        Whether the gains are in dB, or are positive losses in dB.
    noise_normalized : bool, "w" or "mw"
        Whether they were divided by the noise power, in W or in mW.
    noise_power_w : float
        That noise power, always in W.
    zero : list of str
        Which of ``beta_ap`` and ``beta_ue`` are to be zero.
    direction : "dl" or "ul", optional
        Take a lone array, or that direction's, as the whole network.
    axes : "ap,ue" or "ue,ap", optional
    blocked : "nan", optional
        NaN then means that there is no path.
    max_bytes : float
        The limit on an array or a text file.

    Returns
    -------
    Gains

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in two ways. The message says how to settle it.
    """
    source, limit = as_path("path", path), real_number("max_bytes", max_bytes)
    conventions = Conventions(names, db, noise_normalized, noise_power_w, zero, direction, axes, path_loss_db, blocked)
    if "drop" in conventions.order:
        raise InputError(f"axes={axes!r} is for many networks; use load_drops")
    with reading(source), each_once():
        contents = read_contents(source, conventions, limit)
        mention_choices(contents, str(source))
        return one_network(contents, conventions, str(source))
