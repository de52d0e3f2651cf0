"""The resident worker's life, in Octave."""

import os
import shlex
import shutil
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from tests.support import ROOT

SOLVE = "r = fdcf.optimize(g); printf('%.0f', r.wsee)"
DROP = "g = fdcf.drop(8, 2, 2, 'seed', 1, 'side_km', 0.3)"
ENDLESS = "fdcf.ergodic_rates(g, 'draws', 1e11)"
pytestmark = pytest.mark.slow


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Session:
    """An interactive Octave, with a temporary folder of its own."""

    def __init__(self, program, folder, variables):
        self.scratch = folder / "temp"
        self.scratch.mkdir(parents=True)
        environment = {**os.environ, "FDCF_PYTHON": sys.executable, "TMPDIR": str(self.scratch), **variables}
        binding = environment.get("BINDING", ROOT / "bindings" / "matlab")
        command = [
            program,
            "--norc",
            "--no-history",
            "--quiet",
            "--interactive",
            "--no-line-editing",
            "--path",
            binding,
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process = subprocess.Popen(
            command, cwd=folder, env=environment, text=True, start_new_session=True, **pipes
        )
        self.run("PS1('')")

    def send(self, code):
        print(code, file=self.process.stdin, flush=True)

    def run(self, code):
        self.send(f"{code};\nprintf('\\nEND\\n'); fflush(stdout);")
        lines = []
        while (line := self.process.stdout.readline()) != "END\n":
            assert line, lines
            lines += [] if "compiling kernels" in line else [line]
        return "".join(lines).strip()

    @property
    def folder(self):
        (folder,) = self.scratch.iterdir()
        return folder

    @property
    def worker(self):
        return psutil.Process(int((self.folder / "pid").read_text()))

    def start_endless_work(self):
        self.send(ENDLESS)
        eventually(lambda: not any(self.folder.glob("done-*")))


@pytest.fixture
def session(octave_program, tmp_path):
    sessions = []

    def start(**variables):
        sessions.append(Session(octave_program, tmp_path / str(len(sessions)), variables))
        return sessions[-1]

    yield start
    for started in sessions:
        started.process.kill()
        started.process.communicate()


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'#!/bin/sh\n{text}\nexec {shlex.quote(sys.executable)} "$@"\n')
    path.chmod(0o755)
    return str(path)


def test_one_private_worker_serves_each_octave_and_is_replaced_unnoticed(session):
    first, second = session(), session()
    answer = first.run(f"{DROP}; {SOLVE}")
    worker = first.worker
    assert float(answer) > 1e6 and first.run(f"clear all; {DROP}; {SOLVE}") == answer and first.worker == worker
    assert stat.S_IMODE(first.folder.stat().st_mode) == 0o700 and not worker.net_connections()
    assert sum(path.stat().st_size for path in first.folder.glob("re*")) == 0
    assert second.run(f"{DROP}; {SOLVE}") == answer and second.worker != worker

    worker.kill()
    assert first.run(SOLVE) == answer and first.worker != worker
    worker = first.worker
    shutil.rmtree(first.folder)
    assert first.run(SOLVE) == answer
    eventually(lambda: has_ended(worker))
    worker = first.worker
    assert first.run("fdcf.stop; fdcf.stop") == "" and not any(first.scratch.iterdir())
    eventually(lambda: has_ended(worker))

    worker = second.worker
    child = "pid = feval(@() fork()); if pid == 0, fdcf.stop(); exec('true'); end; waitpid(pid)"
    assert second.run(f"{child}; {SOLVE}") == answer and second.worker == worker


def test_ctrl_c_ends_the_work_and_leaves_no_stale_answer_and_a_kill_ends_the_worker(session):
    octave = session()
    answer, worker = octave.run(f"{DROP}; {SOLVE}"), octave.worker
    octave.start_endless_work()
    os.killpg(octave.process.pid, signal.SIGINT)
    eventually(lambda: has_ended(worker))
    assert octave.run(SOLVE) == answer

    worker = octave.worker
    octave.start_endless_work()
    octave.process.kill()
    eventually(lambda: has_ended(worker) and not any(octave.scratch.iterdir()))


def test_an_idle_worker_ends(session):
    octave = session(FDCF_IDLE_SECONDS="1")
    octave.run(DROP)
    eventually(lambda: not any(octave.scratch.iterdir()))
    assert float(octave.run(SOLVE)) > 1e6


def test_without_a_worker_each_call_starts_python(session, tmp_path):
    calls = tmp_path / "calls"
    python = script(tmp_path / "python", f'echo "$2" >> {shlex.quote(str(calls))}; [ "$2" = worker ] && exit 1')
    octave = session(FDCF_PYTHON=python)
    assert "worker did not start" in octave.run(DROP)
    assert float(octave.run(f"warning('off', 'fdcf:worker'); {SOLVE}")) > 1e6
    assert calls.read_text().split() == ["worker", "once"] * 2 and not any(octave.scratch.iterdir())


def test_a_worker_that_cannot_start_says_why_and_is_tried_again(session):
    octave = session(FDCF_IDLE_SECONDS="10m")
    assert "FDCF_IDLE_SECONDS must be a number of seconds" in octave.run(DROP)
    assert float(octave.run(f"setenv('FDCF_IDLE_SECONDS', '60'); {SOLVE}")) > 1e6 and octave.worker


def test_a_temporary_folder_that_takes_no_files_is_named(session):
    octave = session()
    assert "is full" in octave.run("try fdcf.internal.require_space('missing/folder'); catch e; disp(e.message); end")


def test_a_call_inside_another_leaves_the_first_alone(octave, tmp_path):
    """Octave has no timers, so `pause` is replaced by one that makes the second call."""
    inner = "global g inner; if isempty(inner); inner = 1; inner = fdcf.evaluate(g, 'bits', 1); end"
    (tmp_path / "pause.m").write_text(f"function pause(seconds)\n{inner}\nbuiltin('pause', seconds);\nend\n")
    code = f"global g inner; inner = 0; {DROP}; inner = []; r = fdcf.evaluate(g);"
    code += "printf('%d %d', r.params.bits, inner.params.bits)"
    assert octave(code, tmp_path) == "2 1"


@pytest.mark.parametrize("resident", ["1", "0"])
def test_a_fault_or_a_crash_in_python_is_reported_as_what_it_is(session, tmp_path, resident):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        "if 'launch.py' not in ' '.join(sys.orig_argv) or 'once' in sys.orig_argv:\n"
        "    from fdcf_fast.bridge import commands\n"
        "    commands.evaluate = lambda *given, **named: 1 / 0\n"
        "    commands.optimize = lambda *given: os.write(2, b'last words') and os._exit(9)\n"
    )
    octave = session(PYTHONPATH=str(tmp_path), FDCF_WORKER=resident)
    attempt = "g.beta_dl = 1e-10; try, fdcf.{}(g); catch e, printf('%s %s', e.identifier, e.message); end"
    assert octave.run(attempt.format("evaluate")).startswith("fdcf:internal Python raised ZeroDivisionError")
    crash = octave.run(attempt.format("optimize"))
    assert crash.startswith("fdcf:python Python ended") and "last words" in crash and "FDCF_PYTHON" not in crash


def test_it_works_in_tcsh_and_finds_its_conda_environment(session, tmp_path):
    if shutil.which("tcsh") is None:
        (pytest.fail if os.environ.get("FDCF_NO_SKIPS") else pytest.skip)("tcsh is not installed")
    environment = tmp_path / "my env!"
    binding = environment / "lib" / "python3.11" / "site-packages" / "fdcf_fast" / "matlab"
    shutil.copytree(ROOT / "bindings" / "matlab", binding)
    (environment / "conda-meta").mkdir()
    script(environment / "bin" / "python", "touch used")
    # Octave's `system` always runs sh, and MATLAB's runs the user's shell.
    (binding / "system.m").write_text(
        "function [status, output] = system(line)\nsetenv('LINE', line);\n"
        """[status, output] = builtin('system', 'tcsh -f -c "$LINE"');\nend\n"""
    )
    octave = session(BINDING=str(binding), FDCF_PYTHON="")
    octave.run(DROP)
    assert octave.worker.is_running() and float(octave.run(f"setenv('FDCF_WORKER', '0'); {SOLVE}")) > 1e6
    assert {path.name for path in Path(octave.scratch.parent).iterdir()} == {"temp", "used"}
