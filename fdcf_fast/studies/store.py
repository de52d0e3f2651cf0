"""A study's folder: ``study.json``, an append-only journal of finished units, and ``results.csv``."""

import errno
import json
import os
import platform
import time
import zlib
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..files.atomic import PARTIAL, atomic_write
from ..files.source import PathLike, as_path, reading
from ..model.setup.params import Params
from ..support.errors import InputError, import_for_studies
from ..support.notices import warn
from ..version import __version__
from .settings import STUDY_SETTINGS, unused_by
from .study import Study
from .table import Layout, Table, Unit

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT, FORMAT_VERSION = "fdcf-fast study", 4
MANIFEST, JOURNAL, RESULTS = "study.json", "journal.txt", "results.csv"
_SECONDS_PER_SYNC = 2.0


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_csv(path: Path, frame: "DataFrame") -> None:
    texts = {name: frame[name].map(_as_text) for name in frame.select_dtypes(exclude=["number", "bool"])}
    with atomic_write(path) as stream:
        # Spreadsheets need the byte-order mark to read UTF-8.
        options = {"encoding": "utf-8-sig", "errors": "backslashreplace", "lineterminator": "\r\n"}
        frame.assign(**texts).to_csv(stream, index=False, chunksize=2000, **options)


def _versions() -> dict[str, str]:
    found = {"fdcf-fast": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba", "ecos", "clarabel", "mosek", "pandas"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


def _with_unused(manifest: dict[str, Any]) -> dict[str, Any]:
    """Version 1 does not say which settings a scheme uses. That is known for those that are built in."""
    swept = [name for name in manifest["layout"]["points"][0] if name in STUDY_SETTINGS]
    schemes = [scheme for _, scheme in manifest["study"]["schemes"]]
    return {**manifest["layout"], "unused": [unused_by(s, swept) if isinstance(s, str) else [] for s in schemes]}


def _read_manifest(folder: Path) -> dict[str, Any]:
    with reading(folder / MANIFEST):
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8-sig"))
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise InputError("fdcf-fast did not write this file; choose another folder")
        if manifest["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"it has format version {manifest['format_version']}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade"
            )
        layout = Layout(**(_with_unused(manifest) if manifest["format_version"] == 1 else manifest["layout"]))
        return {
            **manifest,
            "layout": layout,
            **{key: manifest[key] for key in ("study", "drops", "versions")},
        }


def _lacked_a_solver(unit: Unit) -> bool:
    """Version 1 kept such units as finished, though a licence can come back."""
    return any(row[1].startswith("MissingDependencyError") for row in unit.rows)


def _replay(folder: Path, table: Table, *, to_resume: bool = False) -> None:
    """Add the journal's units. A line cut short or damaged fails its checksum, and its unit stays undone."""
    if (folder / JOURNAL).exists():
        with open(folder / JOURNAL, "rb") as journal:
            for line in journal:
                checksum, _, payload = line.strip().partition(b" ")
                if payload and checksum == b"%08x" % zlib.crc32(payload):
                    unit = Unit(*json.loads(payload))
                    if not (to_resume and _lacked_a_solver(unit)):
                        table.add(unit)


def load_sweep(folder: PathLike) -> "DataFrame":
    """Read a study's finished rows. The study may still be running.

    Parameters
    ----------
    folder : str or Path
        The ``out`` of a sweep.

    Returns
    -------
    DataFrame

    Raises
    ------
    InputError
        If the folder holds no study, or one from a later release.
    """
    path = as_path("folder", folder)
    manifest = _read_manifest(path)
    table = Table(manifest["layout"])
    _replay(path, table)
    return table.frame()


def _differences(study: dict[str, Any], stored: dict[str, Any]) -> list[str]:
    """A parameter that an earlier release lacked had its default there. What its functions read is not known."""
    stored = stored | {"params": Params().as_dict() | stored.get("params", {})}
    differing = [key for key in study if key != "inputs" and study[key] != stored.get(key)]
    if differing or "inputs" not in stored:
        return differing
    now, before = study["inputs"], stored["inputs"]
    return [name for name in now | before if now.get(name) != before.get(name)]


class Store:
    """The only writer to a folder, for as long as it is open. ``table`` starts with what the folder holds."""

    def __init__(self, folder: PathLike, study: Study, drops: int) -> None:
        filelock = import_for_studies("filelock")
        self.folder = as_path("out", folder)
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"out must be a folder, but {self.folder} is a file")
        self.folder.mkdir(parents=True, exist_ok=True)
        self._lock = filelock.FileLock(self.folder / ".lock", timeout=0)
        try:
            self._lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"another sweep is writing to {self.folder}; wait for it, or choose another folder"
            ) from None
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP):
                raise
            raise InputError(
                f"{self.folder} is on a file system without locks (flock), so a second writer could not be kept out; "
                "choose a folder on a local disk, or mount this one with locks"
            ) from None
        try:
            self._open(study, drops)
        except BaseException:
            self._lock.release()
            raise

    def _open(self, study: Study, drops: int) -> None:
        folder, description, versions = self.folder, study.describe(), [_versions()]
        if (folder / MANIFEST).exists():
            stored = _read_manifest(folder)
            if differing := _differences(description, stored["study"]):
                raise InputError(
                    f"{folder} holds a different study: they differ in {', '.join(differing)} (see its {MANIFEST}); "
                    "choose another folder"
                )
            if versions[0] not in stored["versions"]:
                warn(f"{folder} was begun with other library versions, so new rows may round differently")
            versions = stored["versions"] + [entry for entry in versions if entry not in stored["versions"]]
        elif (folder / JOURNAL).exists() or (folder / RESULTS).exists():
            raise InputError(f"{folder} holds results but no {MANIFEST}; choose another folder")
        self.table = Table(study.layout)
        _replay(folder, self.table, to_resume=True)
        drops = max(drops, self.table.drops_begun())
        for stale in folder.glob(f"{PARTIAL}*"):
            stale.unlink()
        manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, "drops": drops, "versions": versions}
        with atomic_write(folder / MANIFEST) as stream:
            stream.write(
                json.dumps({**manifest, "study": description, "layout": study.layout._asdict()}, indent=1).encode()
            )
        self._journal = open(folder / JOURNAL, "ab", buffering=0)  # noqa: SIM115
        self._synced = time.monotonic()

    def append(self, unit: Unit) -> None:
        payload = json.dumps(unit).encode()
        # The line break comes first, so that it also ends any line that a crash cut short.
        line = b"\n%08x %s" % (zlib.crc32(payload), payload)
        try:
            while line:
                line = line[self._journal.write(line) :]
            if time.monotonic() > self._synced + _SECONDS_PER_SYNC:
                os.fsync(self._journal.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            advice = "the finished drops are kept, and running again completes the study"
            raise OSError(error.errno, f"{error.strerror}; {advice}", str(self.folder / JOURNAL)) from error

    def close(self) -> None:
        """Write ``results.csv`` from all that is finished, and let go of the folder."""
        try:
            with self._journal:
                os.fsync(self._journal.fileno())
            write_csv(self.folder / RESULTS, self.table.frame())
        except OSError as error:
            warn(
                f"{self.folder / RESULTS} could not be written ({error.strerror}); is it open in a spreadsheet? "
                "The rows are in the journal, and running again writes it"
            )
        finally:
            self._lock.release()
