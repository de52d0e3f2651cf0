"""Starts Python's side for MATLAB, so that no shell has to redirect or detach: sh, tcsh and cmd differ in both.

This runs on whichever Python was found, and so needs only the standard library.
"""

import os
import runpy
import subprocess
import sys


def start_worker(folder: str) -> None:
    os.mkdir(folder, 0o700)
    with open(os.path.join(folder, "log"), "wb") as log:
        worker = subprocess.Popen(
            # MATLAB knows its worker by the folder's name in the command line.
            [sys.executable, "-P", "-m", "fdcf_fast.bridge.worker", os.path.basename(folder)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            # Out of reach of the terminal's Ctrl-C.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    with open(os.path.join(folder, "pid"), "w") as file:
        file.write(str(worker.pid))


if __name__ == "__main__":
    os.dup2(1, 2)
    if os.name == "nt" and os.path.isdir(os.path.join(sys.prefix, "conda-meta")):  # what activating it would do
        os.environ["PATH"] = os.pathsep.join([os.path.join(sys.prefix, "Library", "bin"), os.environ.get("PATH", "")])
    if sys.argv[1] == "worker":
        start_worker(os.path.abspath(os.environ["FDCF_BRIDGE_FOLDER"]))
    else:
        runpy.run_module("fdcf_fast.bridge.requests", run_name="__main__")
