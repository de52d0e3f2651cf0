from .cli.main import main
from .support.process import run_alone


def run() -> int | None:
    return run_alone(main)


if __name__ == "__main__":
    raise SystemExit(run())
