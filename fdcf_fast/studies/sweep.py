"""Sweeps: a grid of settings, many drops, several schemes."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..blas_threads import one_blas_thread
from ..checks import require_type, whole_number
from ..errors import InputError, import_for_studies
from ..files.source import PathLike
from ..model.gains import Gains
from ..model.network import DEFAULT_PARAMS
from ..model.params import Params
from ..progress import progress_bar
from .store import Store
from .study import Schemes, Study
from .table import Table, Unit
from .tasks import run_units
from .workers import DaskPool, LocalPool, run_on

if TYPE_CHECKING:
    from pandas import DataFrame


@contextlib.contextmanager
def _stored(out: PathLike | None, study: Study, drops: int) -> Iterator[tuple[Table, Callable[[Unit], None]]]:
    if out is None:
        yield Table(study.layout, drops), lambda unit: None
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
    drops: int,
    seed: int,
    schemes: Schemes = ("opa",),
    params: Params = DEFAULT_PARAMS,
    gains: Callable[..., Gains] | None = None,
    ergodic_draws: int = 0,
    per_ue: bool = False,
    workers: int = 1,
    client: Any = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    **settings: Any,
) -> "DataFrame":
    """Run every scheme on ``drops`` networks at every grid point, and return a row for each.

    ``grid`` maps settings to lists, and keyword ``settings`` hold others fixed. A setting is a ``Params`` field
    or alias (``p_dbm``), an argument of ``drop`` (32 APs and 10 + 10 UEs by default) or of ``maximize_wsee``, or
    an argument of your own functions. A tuple of names moves together. A scheme is a built-in name or a function
    from a ``Network`` to an ``Allocation``; ``gains`` is a function with a ``seed`` that replaces ``drop``.

    Grid points share their drops, and the rows depend on ``seed`` alone. Work runs in this process, on
    ``workers`` local ones, or on a Dask ``client`` or ``scheduler``. ``out`` keeps it in a folder and resumes.
    """
    import_for_studies("pandas")
    drops, workers = whole_number("drops", drops, 1, 1e9), whole_number("workers", workers, 1, 4096)
    if (workers > 1) + (client is not None) + (scheduler is not None) > 1:
        raise InputError("give only one of workers, client and scheduler")
    if scheduler is not None:
        require_type("scheduler", scheduler, str)
    with one_blas_thread:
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
    total = drops * len(study.points)
    with _stored(out, study, drops) as (table, keep), contextlib.ExitStack() as cleanup:
        missing = np.flatnonzero(~table.done[:total])
        if len(missing) and (workers > 1 or client is not None or scheduler is not None):
            pool = LocalPool(workers) if workers > 1 else DaskPool(client, scheduler)
            cleanup.callback(pool.close)
            units = run_on(pool, study, map(int, missing), len(missing))
        else:
            units = cleanup.enter_context(contextlib.closing(run_units(study, map(int, missing))))
        with progress_bar(progress, total, "networks", total - len(missing)) as advance:
            for unit in units:
                table.add(unit)
                if unit.final:
                    keep(unit)
                advance(1)
    return table.frame(drops)
