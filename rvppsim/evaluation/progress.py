"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import contextlib
import datetime as dt
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

_LOG_EVERY_SECONDS = 15.0


@contextlib.contextmanager
def progress_bar(total: float, *, shown: bool) -> Iterator[Callable[[float, bool], None]]:
    """Show a bar, and yield `advance(amount, resumed)`. Resumed work counts as done, but says nothing of the pace."""
    console = Console(stderr=True)
    columns = (TextColumn("Running"), BarColumn(), TaskProgressColumn(), TextColumn("{task.description}"))
    started = logged = time.monotonic()
    done = worked = 0.0
    with Progress(*columns, console=console, transient=True, disable=not (shown and console.is_terminal)) as bar:
        task = bar.add_task("", total=total)

        def advance(amount: float, resumed: bool) -> None:
            nonlocal done, worked, logged
            done += amount
            worked += 0 if resumed else amount
            now, left = time.monotonic(), ""
            if worked:
                left = f"{dt.timedelta(seconds=round((now - started) * max(total - done, 0) / worked))} left"
            bar.update(task, completed=done, description=left)
            if shown and not console.is_terminal and now - logged > _LOG_EVERY_SECONDS:
                logged = now
                console.print(f"{done / total:.0%} done, {left}", highlight=False)

        yield advance
