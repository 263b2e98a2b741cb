"""Progress and time left of long work: a bar in JupyterLab, a file for the runner to show."""

from __future__ import annotations

import json
import time
from html import escape

from IPython.display import HTML, DisplayHandle

from riskbook._atomic import write_atomically
from riskbook.workbook.context import PROGRESS_FILE, Context

SECONDS_BETWEEN_UPDATES = 0.5


class Progress:
    """A `progress(done, total)` callback that cleans up after itself."""

    def __init__(self, task: str, context: Context) -> None:
        self.task, self.context = task, context
        self.started = self.shown = time.monotonic()
        self.calls = self.before = 0
        self.bar: DisplayHandle | None = None

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        self.calls += 1
        if self.calls <= 2:  # checkpoints, then a batch that may have compiled: no guide to pace
            self.started, self.before = now, done
        if done == self.before or now - self.shown < SECONDS_BETWEEN_UPDATES:
            return
        self.shown = now
        left = round((now - self.started) * (total - done) / (done - self.before))
        status = f"{self.task}: {done:,} of {total:,}, {left // 60}:{left % 60:02} left"
        if self.context.runner:
            write_atomically(
                self.context.staging / PROGRESS_FILE, json.dumps([done / total, status])
            )
            return
        bar = HTML(f'<progress value="{done}" max="{total}"></progress> {escape(status)}')
        if self.bar is None:
            self.bar = DisplayHandle()
            self.bar.display(bar)
        self.bar.update(bar)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *error: object) -> None:
        (self.context.staging / PROGRESS_FILE).unlink(missing_ok=True)
        if self.bar is not None:
            self.bar.update(HTML(""))
