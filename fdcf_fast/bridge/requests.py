"""Answering one request from MATLAB. Run as a module, this serves the folder that the environment names, once."""

import functools
import os
import traceback
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..analysis.baselines import BASELINES
from ..files.conventions import READING_OPTIONS, Conventions
from ..files.results import Record
from ..model.network import NO_DESIGN_OF_GIVEN_BEAMS, Network
from ..model.setup.choices import CHOICES, RULE_NAMES, Drop, untouched
from ..model.setup.params import SETTINGS, Params
from ..model.sinr.batch import SinrBatch
from ..optimize.design.search import DESIGN_CHOICES, DESIGN_SETTINGS, check_design_options
from ..optimize.options import OPTIONS, checked_options
from ..support.checks import first_index, require_known
from ..support.errors import InfeasibleError, InputError, MissingDependencyError, SolverError
from ..support.notices import Scope, within
from ..support.process import run_alone
from . import commands, values
from .batches import compute_batch
from .beams import DropWithSamples, require_same_beams, with_samples
from .models import OwnSinrs, build_model, holds_sinrs, own_sinrs
from .wire import read_request, write_reply
from .wording import for_matlab

PROTOCOLS = (1, 2)
_KINDS = {
    MissingDependencyError: "dependency",
    InputError: "input",
    InfeasibleError: "infeasible",
    SolverError: "solver",
}


def _failure(error: Exception) -> Record:
    kind = next((name for cause, name in _KINDS.items() if isinstance(error, cause)), "internal")
    status, message = {"infeasible": "infeasible", "input": "bad_input"}.get(kind, "failed"), for_matlab(str(error))
    if kind == "internal":
        message = f"Python raised {type(error).__name__}: {error}"
        if not isinstance(error, MemoryError | OSError):
            message += "\n" + "".join(traceback.format_tb(error.__traceback__)[-3:])
    return {"status": status, "message": message, "identifier": f"fdcf:{kind}"}


def _attempt(command: str, work: Callable[[], Record]) -> Record:
    result = {"status": "ok", "message": "", "identifier": "", **commands.UNSOLVED.get(command, {})}
    try:
        return result | work()
    except Exception as error:  # it costs this network's result, and no other's
        limit = {"best_min_se": error.best_min_se} if isinstance(error, InfeasibleError) else {}
        return result | _failure(error) | limit


class _Call:
    """A call's options, sorted by what takes them, and checked before any network is."""

    def __init__(self, command: str, options: Record) -> None:
        own, designing = commands.OWN_OPTIONS[command], command == "design"
        for setting, argument in DESIGN_SETTINGS.items() if designing else ():
            if setting in options and argument not in options:
                options[argument] = options.pop(setting)
        if designing and options.get("bits", 0) is None:  # [] is a perfect fronthaul, and not the default
            options["bits"] = [None]
        choices = DESIGN_CHOICES if designing else CHOICES
        for name in options:
            require_known("option", name, dict.fromkeys((*SETTINGS, *READING_OPTIONS, *choices, "seed", *own)))
        self.changes = {name: options.pop(name) for name in SETTINGS if name in options and name not in own}
        if "paper_bits" in options:
            self.changes["bits"] = options.pop("paper_bits")
        self.command, self.params = command, Params().replace(**self.changes)
        self.choices = {name: options.pop(name) for name in choices if name in options}
        self.options = options = {name: value for name, value in options.items() if value is not None}
        self.reading = {name: options.pop(name) for name in READING_OPTIONS if name in options}
        self.seed, self.inherit = options.pop("seed", 0), options.pop("inherit", False)
        if self.inherit not in (True, False):
            raise InputError("inherit must be true or false")
        require_known("scheme", options.get("scheme", "epa1"), BASELINES)
        if designing:
            check_design_options(**{name: options[name] for name in ("objective", "bits", "duplex") if name in options})
        if options.get("objective") != "min_se":
            checked_options({name: options[name] for name in OPTIONS if name in options})

    def conventions(self, allocations: list[Record]) -> Conventions:
        """Gains that were divided by the noise were divided by the inherited one."""
        solved = [result for result in allocations if self.inherit and result.get("params", np.empty(0)).size]
        params = values.inherited(solved[0], self.changes)[0] if solved else self.params
        return Conventions(noise_power_w=params.noise_power_w, **self.reading)

    def _like(self, fields: Record, tensors: Record) -> Network:
        """The network that the tensors came from, with the options that ``fdcf.coefficients`` left in them."""
        params, seed = self.params, self.seed
        kept: Record = {}
        if "params" in tensors:
            (params, kept), seed = values.inherited(tensors, self.changes), values.inherited_seed(tensors)
            values.check_tensors_hold(tensors, params)
        drop, *more = values.networks(fields, Conventions(noise_power_w=params.noise_power_w, **self.reading))
        if isinstance(drop, DropWithSamples):
            drop = drop.drop  # its budgets and power model are all that is used
        if isinstance(drop, InputError):
            raise InputError(f"in like, {drop}")
        if more:
            raise InputError(f"like holds {len(more) + 1} networks; give one")
        choices = untouched(drop.choices, [name for name in self.changes if name in RULE_NAMES])
        return Network(drop.gains, params, seed=seed, **(choices | kept | self.choices))

    def _run_on_own_sinrs(self, sinrs: OwnSinrs, given: Record | None) -> Record:
        if self.command not in ("evaluate", "optimize"):
            raise InputError(f"fdcf.{self.command} needs the gains of a network, and this struct holds SINRs")
        for_networks = [name for name in self.reading if name != "axes"] + [*self.changes, *self.choices]
        unusable = [] if sinrs.has_like else for_networks
        unusable += ["inherit"] * bool(self.inherit) + ["retune"] * bool(self.options.get("retune"))
        if unusable:
            raise InputError(f"{', '.join(unusable)} cannot apply to given SINRs; set the struct's fields")
        model = build_model(sinrs, self.reading.get("axes"), self._like)
        if isinstance(model, SinrBatch):
            return compute_batch(self.command, model, given, dict(self.options))
        if given:
            values.require_allocation(given)
            values.mention_lost_weights(self.command, given, self.options)
        allocation = values.allocation(model, given) if given else None
        return commands.compute(self.command, model, allocation, dict(self.options), self.seed)

    def run(self, drop: Drop | DropWithSamples | OwnSinrs | InputError, given: Record | None) -> Record:
        if isinstance(drop, InputError):
            raise drop
        if isinstance(drop, OwnSinrs):
            return self._run_on_own_sinrs(drop, given)
        samples: Record = {}
        if isinstance(drop, DropWithSamples):
            drop, samples = drop
        gains, params, seed, options = drop.gains, self.params, self.seed, dict(self.options)
        choices = untouched(drop.choices, [name for name in self.changes if name in RULE_NAMES])
        if self.command == "design":
            if samples:
                raise InputError(NO_DESIGN_OF_GIVEN_BEAMS)
            choices = {name: choice for name, choice in choices.items() if name in DESIGN_CHOICES}
            return commands.design(gains, params, options | choices | self.choices | {"seed": self.seed})
        if given:
            values.require_allocation(given)
            require_same_beams(given, samples)
        if self.inherit:
            result = given or {}
            params, kept = values.inherited(result, self.changes)
            choices, seed = choices | kept, values.inherited_seed(result)
            values.check_inherited(gains, result, samples)
            weighs_wsee = self.command in ("evaluate", "optimize") and options.get("objective", "wsee") == "wsee"
            if weighs_wsee and "weights" in result:
                options.setdefault("weights", result["weights"].ravel())
        net = with_samples(Network(gains, params, seed=seed, **(choices | self.choices)), samples)
        if given and not self.inherit:
            values.check_made_with(net, given)
            values.mention_lost_weights(self.command, given, options)
        return commands.compute(self.command, net, values.allocation(net, given) if given else None, options, self.seed)


def _answer(request: Record) -> list[Record]:
    if request["protocol"].item() not in PROTOCOLS:
        raise InputError("this +fdcf folder is from another release; add the one that `fdcf-fast matlab-path` prints")
    command, given = request["command"].item(), values.structs(request["options"])
    options = {name: values.option(name, value) for fields in given for name, value in fields.items()}
    if command == "drop":
        return commands.drops(options)
    values.mention_ignored(options.pop("other_fields", None) or "", options)
    call, allocations = _Call(command, options), values.structs(request["allocations"])
    conventions = functools.cache(lambda: call.conventions(allocations))  # given SINRs have other axes, and need none
    networks: list[Drop | DropWithSamples | OwnSinrs | InputError] = []
    for fields in values.structs(request["networks"]):
        networks += [own_sinrs(fields)] if holds_sinrs(fields) else values.networks(fields, conventions())
    if len(allocations) not in (0, 1, len(networks)):
        raise InputError(
            f"there are {len(allocations)} allocations for {len(networks)} networks; give one, or one each"
        )
    return [
        _attempt(command, functools.partial(call.run, drop, allocations[i % len(allocations)] if allocations else None))
        for i, drop in enumerate(networks)
    ]


def _warnings(scope: Scope) -> np.ndarray:
    """Identifiers and messages. One of a kind will do where the results tell which networks it concerns."""
    said = {}
    for message, category, cause in scope.said.values():
        kind = category.__name__.removesuffix("Warning").lower()
        said[kind if kind in ("convergence", "budget") else cause] = (f"fdcf:{kind}", for_matlab(message))
    return np.array(list(said.values()), dtype=object).ravel()


def serve(folder: Path) -> None:
    """Answer the request in this folder. Whatever goes wrong is in the reply."""
    scope = Scope(hold=True)
    first_index.set(1)
    try:
        request = read_request(folder)
        with within(scope):
            results = _answer(request)
        part_bytes = request["part_bytes"].item() if "part_bytes" in request else np.inf
        write_reply(folder, {"identifier": "", "message": "", "warnings": _warnings(scope)}, results, part_bytes)
    except Exception as error:
        for part in folder.glob("re*-*.mat"):  # the disk may be full
            part.unlink()
        write_reply(folder, _failure(error), [], np.inf)


def main() -> None:
    folder = Path(os.environ["FDCF_BRIDGE_FOLDER"])
    (folder / "started").touch()
    run_alone(functools.partial(serve, folder))


if __name__ == "__main__":
    main()
