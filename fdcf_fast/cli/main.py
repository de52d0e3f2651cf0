"""The ``fdcf-fast`` command: errors become messages and exit codes."""

import json
import os
import sys
import warnings
from collections.abc import Sequence

from ..support.errors import InfeasibleError, InputError, SolverError
from ..support.notices import each_once
from .arguments import parse_arguments
from .commands import COMMANDS, AllInfeasible

DONE, FAILED, BAD_INPUT, INFEASIBLE, INTERRUPTED = 0, 1, 2, 3, 130


def _say(kind: str, message: object) -> None:
    print(f"fdcf-fast: {kind}: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    args = parse_arguments(argv)
    said: set[str] = set()

    def show_once(message: object, *place: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", message)

    try:
        with warnings.catch_warnings(), each_once():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = show_once  # type: ignore[assignment]
            COMMANDS[args.command](args)
        sys.stdout.flush()
    except InputError as error:
        _say("error", error)
        return BAD_INPUT
    except InfeasibleError as error:
        _say("infeasible", error)
        if args.json and not isinstance(error, AllInfeasible):
            print(
                json.dumps(
                    {
                        "status": "infeasible",
                        "best_min_se": error.best_min_se,
                        "proved": error.proved,
                        "message": str(error),
                    }
                )
            )
        return INFEASIBLE
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (SolverError, OSError, MemoryError) as error:
        _say("error", str(error) or "out of memory")
        return FAILED
    except KeyboardInterrupt:
        _say("interrupted", "run the same command to go on" if args.command == "sweep" else "stopped by Ctrl-C")
        return INTERRUPTED
    return DONE
