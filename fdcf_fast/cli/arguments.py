"""The command line's grammar."""

import argparse
import contextlib
import sys
from collections.abc import Sequence
from typing import Any

from ..analysis.baselines import BASELINES
from ..analysis.ergodic import KNOWS
from ..files.source import MAX_BYTES
from ..model.setup.ranges import none_from_text
from ..optimize.by_name import OBJECTIVES
from ..optimize.conic.p3 import RATE_BOUNDS
from ..optimize.design.search import DESIGN_OBJECTIVES
from ..optimize.options import METHODS
from ..version import __version__

_EXIT_CODES = "exit codes: 0 done, 1 failed, 2 bad input, 3 infeasible, 130 interrupted"


def parse_value(text: str) -> Any:
    """A number, a list of numbers separated by commas, ``none``, or a word."""
    text = text.strip()
    if "," in text or text.startswith("["):
        return [parse_value(item) for item in text.strip("[]()").split(",") if item.strip()]
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return none_from_text(text.strip("'\""))


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name.strip() and value.strip()):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    return name.strip(), value.strip()


def _add_network_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    assignments: dict[str, Any] = {"action": "append", "type": _assignment, "default": []}
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="gains of one network or many: .mat, .npz, .npy, .h5, a table or a folder",
    )
    add(
        "--set",
        metavar="NAME=VALUE",
        help="a parameter, such as bits=3, bits=1,2,4 or p_dbm=20",
        **assignments,
    )
    add("--weights", type=parse_value, metavar="W,...", help="one per UE, downlink first (default 1/K each)")
    for way in ("dl", "ul"):
        add(f"--pilot-of-{way}", type=parse_value, metavar="P,...", help="each UE's pilot, from zero")
    add("--ergodic", type=int, metavar="DRAWS", help="also simulate the ergodic rates")
    add("--knows", choices=KNOWS, help="what that receiver knows (default channel); estimates needs central=true")
    add("--symbols", "--symbol-blocks", type=int, metavar="BLOCKS", help="also send symbols through real quantizers")
    add("--scramble", action="store_true", help="with a scrambler around each of those quantizers")
    add("--seed", type=int, default=0, help="for the drawn network, pilots, moments, RPA and simulations (default 0)")
    add("--json", action="store_true", help="print one JSON object")
    add("--out", metavar="FILE", help="save the result as .mat, .npz, .json or .csv")
    add = command.add_argument_group("drawing a network, without FILE").add_argument
    add("--aps", type=int, help="APs (default 32)")
    add("--dl", type=int, help="downlink UEs (default 10)")
    add("--ul", type=int, help="uplink UEs (default 10)")
    add("--side-km", type=float, help="side of the square (default 1)")
    add("--shadowing-db", type=float, help="standard deviation of the shadowing (default 2)")
    add("--decorrelation-km", type=float, help="of the shadowing; 0 is independent on each link")
    add("--path-loss", choices=("three_slope", "umi"), help="the law (default three_slope)")
    add("--ap-height-m", type=float, help="the APs' height above the UEs (default 0, or 10 with umi)")
    add("--no-wrap", dest="wrap", action="store_false", default=None, help="distances do not go round the square")
    add = command.add_argument_group("reading FILE").add_argument
    add(
        "--var",
        metavar="GAIN=NAME",
        help="the file's own name for a gain, as in beta_dl=BETAA",
        **assignments,
    )
    add("--db", action="store_true", help="all gains are in dB")
    add("--noise-normalized", action="store_true", help="the gains are already divided by the noise power in W")
    add("--noise-normalized-mw", dest="noise_normalized", action="store_const", const="mw", help="or by it in mW")
    add("--path-loss-db", action="store_true", help="the values are positive losses in dB")
    add("--direction", choices=("dl", "ul"), help="take a lone array as a half-duplex network")
    add("--axes", metavar="A,B[,C]", help="ap,ue or ue,ap; with drop among them, FILE holds many networks")
    add("--blocked", choices=("nan",), help="NaN means no path")
    add("--zero", action="append", default=[], metavar="GAIN", help="take beta_ap or beta_ue as zero")
    add(
        "--max-bytes",
        type=float,
        default=MAX_BYTES,
        help="the largest array or text file (default %(default).0e)",
    )


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    # An optional value on the flag would swallow FILE, so its units are recognised here.
    words: list[str] = []
    for word in sys.argv[1:] if argv is None else argv:
        flag, _, unit = word.partition("=")
        if words[-1:] == ["--noise-normalized"] and word.lower() in ("w", "mw"):
            flag, unit = words.pop(), word
        normalized = flag == "--noise-normalized" and unit.lower() in ("w", "mw")
        words.append(flag + "-mw" * (unit.lower() == "mw") if normalized else word)
    return build_parser().parse_args(words)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fdcf-fast",
        description="Analysis and power control for full-duplex cell-free massive MIMO.",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="version", version=f"fdcf-fast {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when a flag is added.
        return commands.add_parser(name, help=purpose, description=purpose, epilog=_EXIT_CODES, allow_abbrev=False)

    evaluate = command("evaluate", "spectral and energy efficiencies of an allocation")
    _add_network_arguments(evaluate)
    add = evaluate.add_mutually_exclusive_group().add_argument
    add("--scheme", choices=BASELINES, default="epa1", help="a baseline allocation (default epa1)")
    add("--allocation", metavar="FILE", help="a saved result; its parameters and weights become the defaults")

    optimize = command("optimize", "power control that maximises the WSEE")
    _add_network_arguments(optimize)
    add = optimize.add_argument_group("optimising").add_argument
    add("--min-se", type=parse_value, metavar="X", help="SE floor in bit/s/Hz, or one per UE (default 0.1)")
    add("--objective", choices=OBJECTIVES, default="wsee", help="what to optimise (default wsee)")
    add("--method", help=f"{', '.join(METHODS)} (default auto: Newton, with SCA in reserve)")
    add("--solver", help="auto, mosek, ecos or clarabel; naming one selects SCA")
    add("--start", metavar="FILE", help="a saved result to start from")
    add("--inherit", action="store_true", help="also keep the parameters, links, pilots and nulls of --start")
    add("--starts", type=int, metavar="N", help="keep the best of up to N starts")
    add("--retune", type=int, metavar="N", help="design the MMSE combiners for the result and optimise again, N times")
    add("--tol", type=float, help="stopping tolerance")
    add("--max-iter", type=int, help="most iterations")
    add("--rate-bound", choices=RATE_BOUNDS, help="SCA's bound on the rate; exp is P3 as printed")
    add("--no-accelerate", dest="accelerate", action="store_false", default=None, help="the paper's plain SCA")

    design = command("design", "choose each AP's bits, links and sleep together with the powers")
    _add_network_arguments(design)
    add = design.add_argument_group("searching").add_argument
    add("--min-se", type=parse_value, metavar="X", help="SE floor in bit/s/Hz, or one per UE (default 0.1)")
    add(
        "--objective",
        "--design-objective",
        choices=DESIGN_OBJECTIVES,
        default="wsee",
        help="what to optimise (default wsee)",
    )
    add(
        "--bits",
        "--design-bits",
        type=lambda text: parse_value(f"[{text}]"),  # a list, so that `perfect` alone is not taken for the default
        metavar="B,...",
        help="the widths allowed; --set bits= is the paper's width",
    )
    add("--duplex", choices=("full", "half"), help="with half, no AP both sends and receives (default full)")
    add("--max-solves", type=int, metavar="N", help="most solves of the power control")

    sweep = command("sweep", "run a study file, or resume it")
    sweep.add_argument("study", metavar="STUDY.toml")
    sweep.add_argument("--out", metavar="DIR", required=True, help="the study's folder")
    sweep.add_argument("--drops", type=int, help="in place of the file's number")
    add = sweep.add_mutually_exclusive_group().add_argument
    add("--workers", type=int, default=1, metavar="N", help="local processes")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler")

    add = command("figures", "draw the paper's figures").add_argument
    add("--out", metavar="DIR", required=True, help="the folder for PNG, PDF and CSV files")
    add("--drops", type=int, default=100, metavar="N", help="networks per point (default 100)")
    add("--seed", type=int, default=0, help="default 0")
    add("--workers", type=int, default=1, metavar="N", help="local processes")

    ahead = command("compile", "compile every kernel ahead, into the package's cache or that of NUMBA_CACHE_DIR")
    ahead.add_argument(
        "--wheel", metavar="FOLDER", help="write them there as a wheel, which other machines can install"
    )
    command("matlab-path", "print the folder to add to the path in MATLAB or Octave")
    return parser
