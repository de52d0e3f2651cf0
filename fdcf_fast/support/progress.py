"""Progress bars on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .start_method import start_method_left_open


@contextmanager
def progress_bar(show: bool, total: int | None, unit: str, done: int = 0) -> Iterator[Callable[[float], object]]:
    """Yield a function that advances a bar showing the time left. Quick jobs print nothing."""
    if not show:
        yield lambda count: None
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
