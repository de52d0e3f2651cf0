"""The parameters and the gains that the flags describe."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..files.conventions import Conventions
from ..files.drops import networks_in
from ..files.results import PILOT_FIELDS, checked_output
from ..files.saved import SavedResult
from ..files.source import as_path, reading
from ..files.variables import read_contents
from ..model.network import Network
from ..model.setup.choices import RULE_NAMES, Drop, differences, untouched
from ..model.setup.params import SETTINGS, Params
from ..model.site.geometry import PAPER_SIZE, drop
from ..optimize.design.search import DESIGN_SETTINGS
from ..support.checks import real_number, require_known, whole_number
from ..support.errors import FronthaulError, InputError
from ..support.notices import warn
from .arguments import parse_value

_DRAWING = {"aps": "n_aps", "dl": "n_dl", "ul": "n_ul", "side_km": "side_km", "shadowing_db": "shadowing_db"}
_DRAWING |= {name: name for name in ("path_loss", "ap_height_m", "wrap", "decorrelation_km")}
_READING = ("var", "db", "noise_normalized", "zero", "direction", "axes", "path_loss_db", "blocked")


def _flag(name: str) -> str:
    return f"--{'no-' * (name in ('wrap', 'accelerate'))}{name.replace('_', '-')}"


def output_beside(args: Namespace, path: Path | str) -> Path:
    """A path that can be written, and that does not hold the gains."""
    out, source = checked_output(path), Path(args.file or "").resolve()
    if args.file and (out.resolve() == source or (out.resolve().parent == source and "beta" in out.name.lower())):
        raise InputError(f"--out {path} would overwrite the gains; choose another name")
    return out


def params_from(args: Namespace, params: Params) -> Params:
    """``params`` with the changes of ``--set``. Whatever else can be refused quickly is refused here too."""
    if args.out is not None:
        output_beside(args, args.out)
    if args.ergodic is not None:
        whole_number("--ergodic", args.ergodic, 2)
    elif args.knows:
        raise InputError("--knows is for the simulation of --ergodic; give that too")
    if args.symbols is not None:
        whole_number("--symbols", args.symbols, 2)
    elif args.scramble:
        raise InputError(
            "--scramble is for the simulation of --symbols; the closed form for it is downlink_distortion=exact"
        )
    flags = {name: name for name in vars(args) if name not in ("command", "file", "set", *SETTINGS)}
    flags |= {name: flag for flag, name in _DRAWING.items()}
    flags |= {name: name for name in DESIGN_SETTINGS if args.command == "design"}
    advice = {name: f"{name} has a flag of its own, {_flag(flag)};" for name, flag in flags.items()}
    for name, _ in args.set:
        require_known("parameter", name, SETTINGS, advice)
    return params.replace(**{name: parse_value(value) for name, value in args.set})


def drops_from(args: Namespace, params: Params) -> Drop | list[Drop]:
    drawing = {flag: getattr(args, flag) for flag in _DRAWING if getattr(args, flag) is not None}
    options = {name: getattr(args, name) for name in _READING if getattr(args, name)}
    if args.file is None:
        if options:
            raise InputError(f"{', '.join(map(_flag, options))} can only be used with a FILE")
        sizes: dict[str, Any] = PAPER_SIZE | {_DRAWING[flag]: value for flag, value in drawing.items()}
        return Drop(drop(**sizes, seed=args.seed), {})
    if drawing:
        raise InputError(f"{_flag(next(iter(drawing)))} draws a network; give it or FILE, not both")
    conventions = Conventions(dict(options.pop("var", ())), noise_power_w=params.noise_power_w, **options)
    source, limit = as_path("FILE", args.file), real_number("max_bytes", args.max_bytes)
    with reading(source):
        return networks_in(read_contents(source, conventions, limit), conventions, str(source))


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Those of these flags that were used."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def choices_from(args: Namespace, drop: Drop) -> dict[str, Any]:
    """A file's choices give way to the flags."""
    overruled = [name for name, _ in args.set if name in RULE_NAMES]
    return untouched(drop.choices, overruled) | given(args, *PILOT_FIELDS)


def network_from(args: Namespace, drop: Drop, params: Params) -> Network:
    return Network(drop.gains, params, seed=args.seed, progress=True, **choices_from(args, drop))


def inherited_network(args: Namespace, drop: Drop, params: Params, saved: SavedResult) -> Network:
    """A saved result's network, with all of it kept that the flags do not touch."""
    net, pilots = saved.network(drop.gains), given(args, *PILOT_FIELDS)
    changed = differences(net.params, params)
    if not (changed or pilots):
        return net
    if net.stages.has_given_beams:
        raise InputError(
            "the saved result has its own beams, whose moments hold only for its parameters and pilots; "
            f"{', '.join([*changed, *pilots])} cannot change"
        )
    choices = untouched(net.choices(), changed) | pilots
    for name in pilots:
        choices.pop(f"nulls_{name[-2:]}", None)
    try:
        return Network(drop.gains, params, seed=net.seed, **choices)
    except FronthaulError as error:
        warn(f"the saved links no longer fit, so the rule chooses them anew: {error}")
        return Network(drop.gains, params, seed=net.seed, **untouched(choices, ["clusters"]))
