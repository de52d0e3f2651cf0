"""Progress bars on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .start_method import start_method_left_open

Advance = Callable[[float], object]  # moves a bar on by so many units


def ignore_progress(count: float) -> None:
    pass


@contextmanager
def progress_bar(show: bool, total: int | None, unit: str, done: int = 0) -> Iterator[Advance]:
    """Yield a function that advances a bar showing the time left. Quick jobs print nothing."""
    if not show:
        yield ignore_progress
        return
    from tqdm import tqdm

    with start_method_left_open():
        bar = tqdm(total=total, initial=done, unit=f" {unit}", delay=0.5, smoothing=0.05)
    with bar:
        done_so_far = float(done)

        def advance(count: float) -> None:
            nonlocal done_so_far
            done_so_far += count
            bar.update(round(done_so_far) - bar.n)

        yield advance
