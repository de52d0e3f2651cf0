"""Sweeps: a grid of settings, many drops, several schemes."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sized
from typing import TYPE_CHECKING, Any

from ..files.source import PathLike
from ..model.setup.params import DEFAULT_PARAMS, Params
from ..support.blas_threads import one_blas_thread
from ..support.checks import require_type, whole_number
from ..support.errors import InputError, import_for_studies
from ..support.notices import Scope, warn, within
from ..support.progress import progress_bar
from .store import Store
from .study import GainSource, Schemes, Study
from .table import Table, Unit, require_room
from .tasks import run_units
from .workers import DaskPool, LocalPool, run_on

if TYPE_CHECKING:
    from pandas import DataFrame


@contextlib.contextmanager
def _stored(out: PathLike | None, study: Study, drops: int) -> Iterator[tuple[Table, Callable[[Unit], None]]]:
    require_room(study.layout, drops)
    if out is None:
        yield Table(study.layout), lambda unit: None
        return
    store = Store(out, study, drops)
    try:
        yield store.table, store.append
    except BaseException:
        with contextlib.suppress(OSError):  # the first error says more
            store.close()
        raise
    store.close()


def sweep(
    grid: Mapping[Any, Any],
    *,
    drops: int | None = None,
    seed: int,
    schemes: Schemes = ("opa",),
    params: Params = DEFAULT_PARAMS,
    gains: GainSource = None,
    ergodic_draws: int = 0,
    per_ue: bool = False,
    workers: int = 1,
    client: Any = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    **settings: Any,
) -> "DataFrame":
    """Run every scheme on many drops at every point of a grid.

    The grid points share their drops, and the rows depend on ``seed`` alone.

    Parameters
    ----------
    grid : dict
        From settings to lists of values. A setting is a field or alias of ``Params``, or an argument of ``drop``, of
        ``maximize_wsee`` or of your own functions. A tuple of names moves together.
    drops, seed : int
    schemes : list or dict
        Built-in names, or functions. A function takes a ``Network``. It returns an ``Allocation``, a ``Solution``, or
        a pair of another network and one of those.
    params : Params
        What the settings are applied to.
    gains : function or list, optional
        In place of ``drop``: a function of a ``seed``, or what ``load_drops`` or ``load_networks`` returns.
    ergodic_draws : int
        Also simulate the ergodic rates, with this many draws.
    per_ue : bool
        Whether to keep each UE's SE.
    workers, client, scheduler
        A number of local processes, or a Dask client or its address.
    out : str or Path, optional
        A folder that keeps the work, so that a second call resumes it.
    progress : bool
    **settings
        Settings that stay fixed. By default there are 32 APs and 10 + 10 UEs.

    Returns
    -------
    DataFrame
        A row for each grid point, drop and scheme. A drop that fails or is infeasible has that as its ``status``.

    Raises
    ------
    InputError
        If the study is invalid, before any of it runs.

    Examples
    --------
    >>> len(fd.sweep({"bits": [2, 3]}, drops=5, seed=0, schemes=["opa", "epa1"], progress=False))
    20
    """
    import_for_studies("pandas")
    available = len(gains) if isinstance(gains, Sized) and not callable(gains) else 0
    drops = whole_number("drops", available or None if drops is None else drops, 1, available or 1e9)
    workers = whole_number("workers", workers, 1, 4096)
    if (workers > 1) + (client is not None) + (scheduler is not None) > 1:
        raise InputError("give only one of workers, client and scheduler")
    if scheduler is not None:
        require_type("scheduler", scheduler, str)
    checks = Scope()
    with one_blas_thread, within(checks):
        study = Study(
            grid,
            seed=seed,
            schemes=schemes,
            params=params,
            gains=gains,
            ergodic_draws=ergodic_draws,
            per_ue=per_ue,
            fixed=settings,
        )
    total, study.said = drops * study.n_points, dict(checks.said)
    with _stored(out, study, drops) as (table, keep), contextlib.ExitStack() as cleanup:
        missing, count = table.missing(total)
        if count and (workers > 1 or client is not None or scheduler is not None):
            pool = LocalPool(workers) if workers > 1 else DaskPool(client, scheduler)
            cleanup.callback(pool.close)
            units = run_on(pool, study, missing, count)
        else:
            units = cleanup.enter_context(contextlib.closing(run_units(study, missing)))
        with progress_bar(progress, total, "networks", total - count) as advance:
            for unit in units:
                table.add(unit)
                if unit.final:
                    keep(unit)
                advance(1)
    rows = table.frame(drops)
    for cause in [cause for cause in study.said if cause not in checks.said]:
        warn(*study.said[cause])
    if (rows["status"] == "failed").all():
        warn(f"every row of the sweep failed; the first with {rows['reason'].iloc[0]}")
    elif rows["wsee"].isna().all():
        warn(f"every row of the sweep failed or is infeasible; the first: {rows['reason'].iloc[0]}")
    return rows
