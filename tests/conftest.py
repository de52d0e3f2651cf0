import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "agg"
pytest.register_assert_rewrite("tests.support")


@pytest.fixture(scope="session")
def octave_program():
    """Where CI is set, a missing Octave fails and does not skip."""
    program = shutil.which("octave-cli") or shutil.which("octave")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Octave is not installed")
    return program


@pytest.fixture(scope="session")
def octave(octave_program):
    """Run Octave code in a folder."""

    def run(code, folder, **variables):
        binding = Path(__file__).parents[1] / "bindings" / "matlab"
        environment = {**os.environ, "FDCF_PYTHON": sys.executable, "BINDING": str(binding), **variables}
        command = [octave_program, "--norc", "--no-history", "--quiet", "--eval", f"addpath(getenv('BINDING')); {code}"]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
