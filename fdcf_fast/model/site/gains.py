"""Large-scale fading gains."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.checks import Array, frozen, real_array, require_known, require_nonnegative
from ...support.errors import InputError, UnitsWarning
from ...support.notices import warn
from .covariances import checked_covariances, doubt_three_axes, warn_of_unit_gains

MAX_APS = 10_000
MAX_UES = 1_000
MAX_ANTENNAS = 1024
GAIN_AXES = {
    "beta_dl": ("APs", "downlink UEs"),
    "beta_ul": ("APs", "uplink UEs"),
    "beta_ap": ("APs", "APs"),
    "beta_ue": ("downlink UEs", "uplink UEs"),
}
LINKS, INTERFERENCE = ("beta_dl", "beta_ul"), ("beta_ap", "beta_ue")


class Origin(NamedTuple):
    """What their maker knew: the noise power that they were divided by, what it warned of, and the geometry."""

    noise_power_w: float | None = None
    warned_above_one: bool = False
    wraps: bool = True
    ap_height_m: float | None = None


class Positions(NamedTuple):
    """Rows of ``(x, y)`` in km, on a square of side ``side_km``."""

    aps_km: Array
    dl_km: Array
    ul_km: Array
    side_km: float


def require_size(n_aps: int, n_dl: int, n_ul: int) -> None:
    if not 1 <= n_aps <= MAX_APS:
        raise InputError(f"the network has {n_aps:,} APs; from 1 to the limit of {MAX_APS:,} would do")
    if not 1 <= n_dl + n_ul <= MAX_UES:
        raise InputError(f"the network has {n_dl + n_ul:,} UEs; from 1 to the limit of {MAX_UES:,} would do")


def _matrix(name: str, value: ArrayLike | None) -> Array | None:
    if value is None:
        return None
    if max(getattr(value, "shape", ()), default=0) > MAX_APS:  # before any copy is made
        raise InputError(f"{name} has shape {np.shape(value)}; the limit is {MAX_APS:,} APs and {MAX_UES:,} UEs")
    array = real_array(name, value)
    require_nonnegative(name, array, ". These look like dB: gains are linear, 10**(dB / 10)")
    return array if array.size else None


def _shape_error(name: str, shape: tuple[int, ...], expected: tuple[int, int]) -> InputError:
    fix = "; it looks transposed" if shape == expected[::-1] else ""
    return InputError(f"{name} has shape {shape} but must be ({', '.join(GAIN_AXES[name])}) = {expected}{fix}")


def _sizes(arrays: dict[str, Array | None]) -> dict[str, int]:
    """Count the devices, trusting the square ``beta_ap`` most, so that errors blame the right array."""
    links = {name: array for name in ("beta_dl", "beta_ul") if (array := arrays[name]) is not None}
    if not links:
        raise InputError("the network has no UEs; give beta_dl, beta_ul or both")
    for name, array in links.items():
        if array.ndim != 2:
            raise InputError(f"{name} has shape {array.shape} but must be ({', '.join(GAIN_AXES[name])})")
    n_aps = len(next(iter(links.values())))
    square, between = arrays["beta_ap"], arrays["beta_ue"]
    if len(links) == 2 and square is not None and between is not None and square.shape != (n_aps, n_aps):
        swapped = between.shape == (n_aps, n_aps) and square.shape in ((), tuple(a.shape[1] for a in links.values()))
        if swapped and between.shape != tuple(array.shape[1] for array in links.values()):
            raise InputError(
                f"beta_ap has shape {square.shape} and beta_ue {between.shape}: they look swapped. "
                "The order is beta_dl, beta_ul, beta_ap (APs, APs), beta_ue (downlink UEs, uplink UEs)"
            )
    if square is not None and square.ndim == 2 and all(len(square) in array.shape for array in links.values()):
        n_aps = len(square)
    sizes = {"APs": n_aps, "downlink UEs": 0, "uplink UEs": 0}
    for name, array in links.items():
        transposed = len(array) != n_aps and array.shape[1] == n_aps
        sizes[GAIN_AXES[name][1]] = array.shape[0 if transposed else 1]
    return sizes


def _from_flat_pickle(*state: Any) -> dict[str, Any]:
    """Earlier releases pickled one tuple, which each made longer."""
    rest = iter(state)
    return {
        "arrays": dict(zip(GAIN_AXES, rest, strict=False)),
        "positions": next(rest),
        "origin": dict(zip(Origin._fields, rest, strict=False)),
        "covariances": next(rest, {}),
    }


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Gains:
    """The large-scale fading, as read-only copies of linear power gains. A network may have one direction alone.

    ``from_covariances`` takes correlated fading, and keeps its arrays by name in ``covariances``.

    Parameters
    ----------
    beta_dl, beta_ul : array (M, K_d) and (M, K_u)
    beta_ap : array (M, M), or 0 for no such interference
        ``[m, i]`` is from AP ``i`` to AP ``m``, before ``gamma_ri``.
    beta_ue : array (K_d, K_u), or 0
        From the uplink UEs to the downlink UEs.

    Raises
    ------
    InputError
        If a shape is wrong, or an entry is negative or not finite.
    """

    beta_dl: Array
    beta_ul: Array
    beta_ap: Array
    beta_ue: Array
    positions: Positions | None
    _origin: Origin
    covariances: dict[str, np.ndarray]

    def __init__(
        self,
        beta_dl: ArrayLike | None = None,
        beta_ul: ArrayLike | None = None,
        beta_ap: ArrayLike | None = None,
        beta_ue: ArrayLike | None = None,
    ) -> None:
        given = zip(GAIN_AXES, (beta_dl, beta_ul, beta_ap, beta_ue), strict=True)
        arrays = {name: _matrix(name, value) for name, value in given}
        sizes = _sizes(arrays)
        require_size(*sizes.values())
        checked = []
        for name, array in arrays.items():
            rows, columns = GAIN_AXES[name]
            expected = (sizes[rows], sizes[columns])
            if array is None and all(sizes.values()):
                raise InputError(f"a full-duplex network needs {name}; pass {name}=0 if there is no such interference")
            if array is None or (array.ndim == 0 and array == 0):
                array = np.zeros(expected)
            if array.shape != expected:
                raise _shape_error(name, array.shape, expected)
            checked.append(array)
        self._hold(checked, None, Origin(), {})
        # An empty array says that its direction is meant to be absent.
        if (beta_dl is None or beta_ul is None) and not (beta_ap is None and beta_ue is None):
            absent = "beta_dl" if beta_dl is None else "beta_ul"
            message = f"{absent} is missing, so the network is half duplex and beta_ap and beta_ue go unused"
            warn(f"{message}; give {absent}, or leave those out", UnitsWarning, "one direction")

    @classmethod
    def from_covariances(
        cls,
        *,
        r_dl: ArrayLike | None = None,
        r_ul: ArrayLike | None = None,
        los_dl: ArrayLike | None = None,
        los_ul: ArrayLike | None = None,
        beta_ap: ArrayLike | None = None,
        beta_ue: ArrayLike | None = None,
    ) -> Gains:
        """Gains from ``(M, K, N, N)`` covariances of the scattered part, and ``(M, K, N)`` lines of sight.

        A covariance is in the units of ``beta``, and a line of sight is an amplitude, in those of its square root.
        ``beta`` becomes the mean power per antenna. MATLAB's ``N x N x M x K`` and ``N x M x K`` are taken too.
        """
        (dl, beta_dl), (ul, beta_ul) = checked_covariances("dl", r_dl, los_dl), checked_covariances("ul", r_ul, los_ul)
        if not (dl or ul):
            raise InputError("the network has no UEs; give r_dl, r_ul or both")
        for arrays, beta in ((dl, beta_dl), (ul, beta_ul)):
            if beta is not None:
                warn_of_unit_gains(arrays, beta, "multiply each matrix by its gain")
        for name, matrices in (("r_dl", r_dl), ("r_ul", r_ul)):
            if np.asarray(beta_ap).ndim < 2:
                doubt_three_axes(name, np.asarray(matrices).shape, f"give {name}[:, :, None, :]")
        return cls(beta_dl, beta_ul, beta_ap, beta_ue)._with(covariances=dl | ul)

    @classmethod
    def _adopt(cls, arrays: list[Array], positions: Positions | None, origin: Origin) -> Gains:
        """Take over valid arrays that nobody else holds, without copying them."""
        gains = cls.__new__(cls)
        gains._hold(arrays, positions, origin, {})
        return gains

    def _hold(
        self, arrays: Iterable[Array], positions: Positions | None, origin: Origin, covariances: dict[str, np.ndarray]
    ) -> None:
        vars(self).update(zip(GAIN_AXES, map(frozen, arrays), strict=True))
        covariances = {name: frozen(array) for name, array in covariances.items()}
        vars(self).update(positions=positions, _origin=origin, covariances=covariances)

    def _with(self, **fields: Any) -> Gains:
        """The same arrays, with other ``positions``, another ``origin`` or ``covariances`` that are known to fit."""
        kept: dict[str, Any] = {"positions": self.positions, "origin": self._origin, "covariances": self.covariances}
        gains = type(self).__new__(type(self))
        gains._hold(self.as_dict().values(), **kept | fields)
        return gains

    def __getstate__(self) -> dict[str, Any]:
        origin = self._origin._asdict()
        return {
            "arrays": self.as_dict(),
            "positions": self.positions,
            "origin": origin,
            "covariances": self.covariances,
        }

    def __setstate__(self, state: Any) -> None:
        state = _from_flat_pickle(*state) if isinstance(state, tuple) else state
        self._hold(state["arrays"].values(), state["positions"], Origin(**state["origin"]), state["covariances"])

    def _share(self, other: Gains, names: list[str]) -> None:
        """Hold ``other``'s copies of arrays that are known to be equal where their shapes are."""
        for name in names:
            if getattr(self, name).shape == getattr(other, name).shape:
                vars(self)[name] = getattr(other, name)

    @functools.cached_property
    def peaks(self) -> dict[str, float]:
        """The largest gain in each array that takes part."""
        names = GAIN_AXES if self.n_dl and self.n_ul else LINKS
        return {name: float(getattr(self, name).max(initial=0.0)) for name in names}

    @property
    def n_aps(self) -> int:
        return self.beta_dl.shape[0]

    @property
    def n_dl(self) -> int:
        return self.beta_dl.shape[1]

    @property
    def n_ul(self) -> int:
        return self.beta_ul.shape[1]

    def replace(self, **arrays: ArrayLike) -> Gains:
        """A copy with some of the four arrays changed. Positions and covariances stay wherever they still fit."""
        for name in arrays:
            require_known("gain", name, GAIN_AXES)
        changed = Gains(**{**self.as_dict(), **arrays})
        for name in self.covariances:
            if f"beta_{name[-2:]}" in arrays:
                raise InputError(f"beta_{name[-2:]} follows from {name}; change that, with Gains.from_covariances")
        same_size = (changed.n_aps, changed.n_dl, changed.n_ul) == (self.n_aps, self.n_dl, self.n_ul)
        origin = self._origin._replace(warned_above_one=False)
        return changed._with(
            positions=self.positions if same_size else None, origin=origin, covariances=self.covariances
        )

    def as_dict(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in GAIN_AXES}

    def __repr__(self) -> str:
        return f"Gains({self.n_aps} APs, {self.n_dl} downlink and {self.n_ul} uplink UEs)"
