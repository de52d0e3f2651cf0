"""A study: its grid, settings and schemes, all checked before any of it runs."""

import copy
import hashlib
import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..analysis.ergodic import KNOWS, NO_CENTRAL_UPLINK
from ..model.network import Network
from ..model.setup.choices import RULE_NAMES, Drop, untouched
from ..model.setup.duplex import unused_settings
from ..model.setup.params import DEFAULT_PARAMS, SETTINGS, Params
from ..model.setup.plausibility import LOCAL_ONLY
from ..model.setup.ranges import LEAST_DRAWS
from ..model.site.gains import Gains
from ..model.site.geometry import DROP_ARGUMENTS, PAPER_SIZE, drop
from ..optimize.by_name import OBJECTIVES
from ..optimize.design.search import DESIGN_SETTINGS, check_design_options
from ..optimize.options import OPTIONS, checked_options
from ..optimize.retune import NOTHING_TO_RETUNE, checked_rounds
from ..support.checks import per_ue, require_known, require_type, truth_value, whole_number
from ..support.errors import InputError, ModelWarning
from ..support.notices import Notice, warn
from .fingerprints import input_digests, plain
from .functions import UserFunction
from .settings import COMMON_SETTINGS, MODES_SETTINGS, OPTIMIZER_SETTINGS, SCHEMES, STUDY_SETTINGS, unused_at, unused_by
from .table import Layout

_MOST_POINTS = 100_000
_ARGUMENTS_OF_SWEEP = ("drops", "seed", "schemes", "params", "gains", "ergodic_draws", "per_ue", "workers", "out")
GainSource = Callable[..., Gains] | Sequence[Gains | Network | Drop] | None
Schemes = Iterable[str | Callable[..., Any]] | Mapping[str, str | Callable[..., Any]]


class GridPoint(NamedTuple):
    """One grid point. ``settings`` holds them all, and the other fields are the parts that each call takes."""

    settings: dict[str, Any]
    params: Params
    geometry: dict[str, Any]
    options: dict[str, Any]

    @property
    def design_options(self) -> dict[str, Any]:
        return {argument: self.settings[name] for name, argument in DESIGN_SETTINGS.items() if name in self.settings}

    @property
    def designs_on_a_perfect_fronthaul(self) -> bool:
        return self.params.bits is None and self.settings.get("design_bits") is None

    def choices(self, drop: Drop) -> dict[str, Any]:
        return untouched(drop.choices, [name for name in RULE_NAMES if name in self.settings]) if drop.choices else {}


def _setting(name: str, value: Any) -> Any:
    if name == "path_loss" and callable(value):
        return value
    try:
        value = plain(value)
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be {value!r:.60}: {error}") from None
    return value


def _axis(key: Any, values: Any) -> list[dict[str, Any]]:
    """An axis's steps. Names that move together take one value for all, or one each."""
    if not isinstance(key, str | tuple):
        raise InputError(f"a key of grid must be a name or a tuple of names, got {key!r}")
    names = [name.strip() for name in key.split(",")] if isinstance(key, str) else list(key)
    listed = isinstance(values, Iterable) and not isinstance(values, str | Mapping | set)
    steps = list(itertools.islice(values, _MOST_POINTS + 1)) if listed else []
    if len(steps) > _MOST_POINTS:
        raise InputError(f"grid[{key!r}] has too many values; the limit is {_MOST_POINTS:,} points")
    if not steps:
        raise InputError(f"grid[{key!r}] must be a list of at least one value, got {values!r:.60}")
    if any(map(callable, steps)):
        raise InputError(f"grid[{key!r}] holds a function; sweep a setting of your own gains function instead")
    axis: dict[Any, dict[str, Any]] = {}
    for step in (_setting(str(key), value) for value in steps):
        each = step if len(names) > 1 and isinstance(step, list) else [step] * len(names)
        if len(each) != len(names):
            raise InputError(f"grid[{key!r}] has the entry {step}; give one value, or {len(names)}")
        if _hashable(each) in axis:
            raise InputError(f"grid[{key!r}] lists {step!r} twice")
        axis[_hashable(each)] = dict(zip(names, each, strict=True))
    return list(axis.values())


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _mention_redrawn_pilots(net: Network) -> None:
    by_rule = [way for way in (net.downlink, net.uplink) if f"pilot_of_{way.name}" not in net.stages.own_choices]
    if net.params.pilot_assignment in ("random", "greedy") and any(way.n_ues > 1 for way in by_rule):
        warn(
            "a sweep draws each network's pilots anew, from its own seed; to keep a network's, give "
            "Network(net.gains, net.params, **net.choices())",
            ModelWarning,
            "redrawn pilots",
        )


def _as_drop(item: Gains | Network | Drop) -> Drop:
    if isinstance(item, Network) and item.stages.has_given_beams:
        raise InputError(
            "a sweep builds each network anew, which would lose your own beams; give the gains, and call with_beams "
            "in a scheme that returns (network, solution)"
        )
    if isinstance(item, Network):
        _mention_redrawn_pilots(item)
        return Drop(
            item.gains, {name: c for name, c in item.choices().items() if name in (*item.stages.own_choices, "tuning")}
        )
    return item if isinstance(item, Drop) else Drop(item, {})


def _given_drops(gains: GainSource) -> dict[int, Drop] | None:
    if gains is None or callable(gains):
        return None
    if not isinstance(gains, Sequence) or not gains or not all(isinstance(g, Gains | Network | Drop) for g in gains):
        raise InputError(
            f"gains must be a function, or a sequence as load_drops or load_networks returns; got {gains!r:.60}"
        )
    return dict(enumerate(map(_as_drop, gains)))


def _base_params(params: Params, gains: GainSource) -> Params:
    """Networks bring their own parameters, unless the caller gives others."""
    own = {item.params for item in gains if isinstance(item, Network)} if isinstance(gains, Sequence) else set()
    if params is not DEFAULT_PARAMS or not own:
        return params
    if len(own) > 1:
        raise InputError("the networks in gains differ in their parameters; pass params for all of them")
    return own.pop()


def _digest(drops: Iterable[Drop]) -> dict[str, str]:
    digest = hashlib.sha256()
    for gains, choices in drops:
        arrays = [getattr(gains, name) for name in gains.peaks]
        arrays += [array.view(float) for array in gains.covariances.values()]
        for name, choice in choices.items():
            digest.update(name.encode())
            arrays.append(np.ascontiguousarray(choice, dtype=float))
        for array in arrays:
            digest.update(repr(array.shape).encode())
            digest.update(array.data if array.size else b"")
    return {"drops": digest.hexdigest()[:16]}


def _schemes(schemes: Schemes) -> dict[str, str | UserFunction]:
    if isinstance(schemes, str) or callable(schemes) or not isinstance(schemes, Iterable):
        schemes = [schemes]
    pairs = schemes.items() if isinstance(schemes, Mapping) else [(None, scheme) for scheme in schemes]
    named: dict[str, str | UserFunction] = {}
    for given, scheme in pairs:
        if not callable(scheme):
            require_known("scheme", scheme, SCHEMES)
        entry = UserFunction("a scheme", scheme, positional=1) if callable(scheme) else scheme
        label = str(given or (entry if isinstance(entry, str) else entry.name))
        if label in named:
            raise InputError(f"two schemes are called {label!r}; pass a dict that names them")
        named[label] = entry
    if not named:
        raise InputError(f"schemes is empty; choose from {', '.join(SCHEMES)}")
    return named


class Study:
    """Everything that decides a sweep's rows, except how many drops are asked for."""

    def __init__(
        self,
        grid: Mapping[Any, Any],
        *,
        seed: int,
        schemes: Schemes,
        params: Params,
        gains: GainSource,
        ergodic_draws: int,
        per_ue: bool,
        fixed: Mapping[str, Any],
    ) -> None:
        require_type("grid", grid, Mapping)
        require_type("params", params, Params)
        require_type("per_ue", per_ue, bool)
        self.seed, self.schemes, self.per_ue = whole_number("seed", seed, 0), _schemes(schemes), per_ue
        self.generator = UserFunction("gains", gains) if callable(gains) else None
        self.given_drops = _given_drops(gains)
        self.said: dict[str, Notice] = {}
        self.ergodic_draws = whole_number("ergodic_draws", ergodic_draws, 2 if ergodic_draws else 0, 1e15)
        self._base = _base_params(params, gains)
        self._fixed = {name: _setting(name, value) for name, value in fixed.items()}
        self._inputs = self._read_inputs()
        self._axes = [_axis(key, values) for key, values in grid.items()]
        self._check_names([*fixed, *(name for axis in self._axes for name in axis[0])])
        if math.prod(map(len, self._axes)) > _MOST_POINTS:
            raise InputError(f"the grid has {math.prod(map(len, self._axes)):,} points; the limit is {_MOST_POINTS:,}")
        self._swept = [
            {name: value for step in steps for name, value in step.items()} for steps in itertools.product(*self._axes)
        ]
        self.n_points = len(self._swept)
        self.points: dict[int, GridPoint] = {}
        self._first_drop: dict[str, Drop] = {}
        self._distortion_models: dict[str, set[bool]] = {}
        self.most_ues = [0, 0]
        self._unused_at: list[list[str]] = []
        for given in (self.given_drops or {}).values():
            self._count_ues(given.gains)
        for index, swept in enumerate(self._swept):
            try:
                self.points[index] = self._checked_point({**self._fixed, **swept})
            except InputError as error:
                place = ", ".join(f"{name}={value!r:.40}" for name, value in swept.items())
                raise type(error)(f"at {place}: {error}" if place else str(error)) from None
        self._first_drop.clear()
        for name, default, problem in (("retune", 0, NOTHING_TO_RETUNE), ("knows", "channel", NO_CENTRAL_UPLINK)):
            asked = any(point.settings.get(name, default) != default for point in self.points.values())
            if asked and all(name in unused for unused in self._unused_at):
                raise InputError(problem)
        if len(self._distortion_models.get("paper", ())) > 1:
            warn(
                "this sweep compares points under different distortion models: Theorem 1 as printed holds only for "
                'the paper\'s processing, and the others count its missing term; set downlink_distortion="exact"',
                ModelWarning,
            )

    def _check_names(self, names: list[str]) -> None:
        functions = [scheme for scheme in self.schemes.values() if isinstance(scheme, UserFunction)]
        known = list(STUDY_SETTINGS)
        if self.generator is not None:
            if self.generator.takes_any:
                self.generator.takes += ["seed", *DROP_ARGUMENTS]
            if "seed" not in self.generator.takes:
                raise InputError("gains must take an argument named seed, from which it draws everything")
            functions.append(self.generator)
        elsewhere = {name: f"did you mean sweep's own argument {name!r}?" for name in _ARGUMENTS_OF_SWEEP}
        if "design" not in self.schemes.values():
            for_modes = MODES_SETTINGS if "modes" in self.schemes.values() else ()
            known = [name for name in known if name not in DESIGN_SETTINGS or name in for_modes]
            elsewhere |= {name: f'{name} is for the scheme "design";' for name in DESIGN_SETTINGS}
        if self.generator or self.given_drops:
            known = [name for name in known if name not in DROP_ARGUMENTS]
            elsewhere |= {name: f"{name} is for drawn networks, and gains is given;" for name in DROP_ARGUMENTS}
        known += [name for function in functions for name in function.takes if name != "seed"]
        for name in names:
            require_known("setting", name, dict.fromkeys(known), elsewhere)
            if names.count(name) > 1:
                raise InputError(f"{name} is set more than once; keep one")
        for function in functions:
            for name in set(function.needs) - {*names, *PAPER_SIZE, "seed", "min_se", "weights"}:
                raise InputError(f"{function.name} needs the setting {name}; pass it, or sweep it")

    def _checked_point(self, given: dict[str, Any]) -> GridPoint:
        settings = {**PAPER_SIZE, "min_se": 0.1, "weights": None, **given}
        params = self._base.replace(**{name: given[name] for name in given if name in SETTINGS})
        if params.central and "central" in self._swept[0]:  # the local points' settings are not meant for this one
            params = params.replace(**{name: none for name, (_, none) in LOCAL_ONLY.items()})
        if not params.is_divided and self._swept[0].keys() & {"time_division", "band_division"}:  # likewise
            params = params.replace(**{name: getattr(Params, name) for name in unused_settings(params)})
        takes = DROP_ARGUMENTS if self.generator is None else self.generator.takes
        geometry = {name: settings[name] for name in takes if name in settings}
        options = {name: settings[name] for name in ("min_se", "weights", *OPTIMIZER_SETTINGS) if name in settings}
        checked_options({name: value for name, value in options.items() if name in OPTIONS})
        if settings.get("symbol_blocks"):
            whole_number("symbol_blocks", settings["symbol_blocks"], 2, 1e15)
            truth_value("scramble", settings.get("scramble", False))
        elif "scramble" in settings:
            raise InputError("scramble is for the simulation that symbol_blocks asks for; set that too")
        checked_rounds(settings.get("retune", 0))
        require_known("knows", settings.get("knows", "channel"), KNOWS)
        if "knows" in settings and not self.ergodic_draws:
            raise InputError("knows is for the simulation that ergodic_draws asks for; set that too")
        point = GridPoint(settings, params, geometry, options)
        if "design" in self.schemes.values():
            check_design_options(**point.design_options)
        if "modes" in self.schemes.values():
            require_known("design_objective", settings.get("design_objective", "sum_se"), OBJECTIVES)
            check_design_options(max_solves=settings.get("max_solves"))

        # Building the first drop's network runs every check that does not depend on chance.
        if (key := repr(geometry)) not in self._first_drop:
            self._first_drop = {key: self.draw(point, 0, self.drop_seed(0))}
        first = self._first_drop[key]
        net = Network(first.gains, params.replace(moment_draws=LEAST_DRAWS), **point.choices(first))
        self._unused_at.append(unused_at(net))
        if net.n_dl and params.bits is not None:
            self._distortion_models.setdefault(params.downlink_distortion, set()).add(net.stages.radio.as_printed)
        per_ue("min_se", settings["min_se"], net.n_dl, net.n_ul)
        net.checked_weights(settings["weights"])
        self._count_ues(net.gains)
        return point

    def _count_ues(self, gains: Gains) -> None:
        self.most_ues = [max(self.most_ues[0], gains.n_dl), max(self.most_ues[1], gains.n_ul)]

    def part(self, numbers: list[int]) -> "Study":
        """Just what these units need, to send to a worker."""
        part = copy.copy(self)
        part._axes, part._swept, part.said = [], [], dict(self.said)
        part.points = {number % self.n_points: self.points[number % self.n_points] for number in numbers}
        if self.given_drops:
            part.given_drops = {drop: self.given_drops[drop] for drop in {n // self.n_points for n in numbers}}
        return part

    def drop_seed(self, index: int) -> int:
        """48 bits, which a spreadsheet keeps whole."""
        return int(np.random.SeedSequence(self.seed, spawn_key=(index,)).generate_state(1, np.uint64)[0]) >> 16

    def draw(self, point: GridPoint, index: int, seed: int) -> Drop:
        if self.given_drops:
            return self.given_drops[index]
        if self.generator is None:
            return Drop(drop(**point.geometry, seed=seed), {})
        gains = self.generator(settings={**point.geometry, "seed": seed})
        require_type(f"the result of {self.generator.name}", gains, Gains)
        return Drop(gains, {})

    def _unused(self, scheme: str | UserFunction) -> list[str]:
        drawing = self.generator.takes if self.generator else ()
        names = [name for name in self._swept[0] if name not in drawing]
        if scheme == "design" and any(point.designs_on_a_perfect_fronthaul for point in self.points.values()):
            names = [name for name in names if name != "bits"]
        if isinstance(scheme, str):
            return unused_by(scheme, names)
        return [name for name in names if name not in (*COMMON_SETTINGS, *scheme.takes)]

    @property
    def layout(self) -> Layout:
        n_dl, n_ul = self.most_ues if self.per_ue else (0, 0)
        symbols = any(point.settings.get("symbol_blocks") for point in self.points.values())
        unused = [self._unused(scheme) for scheme in self.schemes.values()]
        at = [[name for name in names if name in self._swept[0] and name != "knows"] for names in self._unused_at]
        at = at if any(at) else []
        return Layout(self._swept, list(self.schemes), bool(self.ergodic_draws), n_dl, n_ul, unused, symbols, at)

    def _read_inputs(self) -> dict[str, str]:
        own: dict[str, Any] = {label: getattr(each, "function", None) for label, each in self.schemes.items()}
        own |= {"gains": self.generator and self.generator.function, "path_loss": self._fixed.get("path_loss")}
        return {
            f"{name} (read by {role})": digest
            for role, function in own.items()
            if callable(function)
            for name, digest in input_digests(function).items()
        }

    def describe(self) -> dict[str, Any]:
        """The study as JSON. Two studies with the same description give the same rows."""
        fixed_params = {name: value for name, value in self._fixed.items() if name in SETTINGS}
        first = self.points[0].settings
        others = {name: first[name] for name in first if name not in SETTINGS and name not in self._swept[0]}
        if callable(others.get("path_loss")):
            others["path_loss"] = UserFunction("path_loss", others["path_loss"]).describe()
        return {
            "seed": self.seed,
            "grid": self._axes,
            "params": {name: plain(value) for name, value in self._base.replace(**fixed_params).as_dict().items()},
            "settings": others,
            "schemes": [[label, s if isinstance(s, str) else s.describe()] for label, s in self.schemes.items()],
            "gains": _digest(self.given_drops.values())
            if self.given_drops
            else self.generator and self.generator.describe(),
            "ergodic_draws": self.ergodic_draws,
            "per_ue": self.per_ue,
            "inputs": self._inputs,
        }
