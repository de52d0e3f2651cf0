"""How a file's arrays are named, ordered and scaled, and the way from there to linear gains."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.setup.choices import CHOICES
from ..model.setup.params import Params
from ..model.setup.plausibility import NOISE_OPTIONS
from ..model.site.covariances import COVARIANCES
from ..model.site.gains import GAIN_AXES, INTERFERENCE
from ..support.checks import Array, first_entry, real_number, require_known, require_nonnegative, require_type
from ..support.errors import InputError

BLOCKED = 'If NaN means no path, pass blocked="nan" (--blocked nan)'
_LOSSES = "For positive losses in dB pass path_loss_db=True (--path-loss-db)"


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | int | float | np.generic | None):
        raise InputError(f"{name} must be True or False, got {value!r:.40}")
    return bool(value)


@dataclass
class Conventions:
    """The options of ``load_gains``, checked."""

    names: Mapping[str, str] | None = None
    db: bool = False
    noise_normalized: bool | str = False
    noise_power_w: float = Params.noise_power_w
    zero: str | Collection[str] = ()
    direction: str | None = None
    axes: str | None = None
    path_loss_db: bool = False
    blocked: str | None = None

    def __post_init__(self) -> None:
        self.db, self.path_loss_db = _flag("db", self.db), _flag("path_loss_db", self.path_loss_db)
        self.noise_power_w = real_number("noise_power_w", self.noise_power_w)
        if isinstance(self.noise_normalized, str):
            self.noise_normalized = self.noise_normalized.lower()
            require_known("noise_normalized", self.noise_normalized, ("w", "mw"))
        else:
            self.noise_normalized = _flag("noise_normalized", self.noise_normalized)
        require_type("names", self.names or {}, Mapping)
        self.own_names = dict(self.names or {})
        for name, key in self.own_names.items():
            require_known("gain (a key of names)", name, (*GAIN_AXES, *COVARIANCES, *CHOICES))
            require_type(f"names[{name!r}]", key, str)
        self.zero = re.split(r"[,\s]+", self.zero.strip()) if isinstance(self.zero, str) else list(self.zero)
        for name in self.zero:
            require_known("interference in zero", name, INTERFERENCE)
        if self.direction is not None:
            require_known("direction", self.direction, ("dl", "ul"))
        if self.blocked is not None:
            self.blocked = str(self.blocked).lower()
            require_known("blocked", self.blocked, ("nan",))
        self.order = [axis.strip() for axis in str(self.axes or "ap,ue").lower().split(",")]
        if sorted(self.order) not in (["ap", "ue"], ["ap", "drop", "ue"]):
            raise InputError(
                f'axes is {self.axes!r}; give "ap,ue" or "ue,ap", and for load_drops put "drop" in its place among them'
            )

    @property
    def ue_first(self) -> bool:
        return self.order.index("ue") < self.order.index("ap")

    @property
    def unit(self) -> float:
        """The gain that the file calls one."""
        return self.noise_power_w * (1e3 if self.noise_normalized == "mw" else 1.0) if self.noise_normalized else 1.0

    def linear(self, name: str, key: str, array: Array, suffixed: bool) -> Array:
        """The gain ``name``, which the file calls ``key``, as linear power gains."""
        in_db = self.db or self.path_loss_db or suffixed
        if np.isnan(array).any():
            if self.blocked is None:
                raise InputError(f"{first_entry(key, array, np.isnan(array))}; every entry must be finite. {BLOCKED}")
            no_path = 0.0 if not in_db else np.inf if self.path_loss_db else -np.inf
            array = np.where(np.isnan(array), no_path, array)
        if in_db:
            array = self._from_decibels(name, key, array)
        else:
            require_nonnegative(key, array, ". These look like dB: pass db=True (--db), or end the name in _db")
        return array * self.unit if self.noise_normalized else array

    def _from_decibels(self, name: str, key: str, given: Array) -> Array:
        decibels = -given if self.path_loss_db else given
        wrong = decibels >= (600 if self.noise_normalized else 0)
        if not wrong.any():
            return 10 ** (decibels / 10)
        entry, none = first_entry(key, given, wrong), "inf" if self.path_loss_db else "-inf"
        if not given[wrong].any():
            diagonal = name == "beta_ap" and wrong.ndim == 2 and wrong.sum() == wrong.trace()
            place = "The diagonal is each AP's path to its own receiver (-81.2 dB in the paper). " * bool(diagonal)
            raise InputError(f"{entry} dB, which is no loss at all. {place}Write the true value, or {none} for no path")
        if self.path_loss_db:
            raise InputError(f"{entry} dB, but a loss is above 0 dB. For gains in dB pass db=True (--db) instead")
        raise InputError(
            f"{entry} dB, but a gain is below 0 dB (and -inf for none). {_LOSSES}. "
            f"For gains divided by the noise pass {NOISE_OPTIONS}"
        )


READING_OPTIONS = tuple(Conventions.__annotations__)
