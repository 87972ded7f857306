"""One thread for all long work, which it does in small steps so that any of it can be dropped.

A second thread would gain little: a method written in Python holds the interpreter's lock, and
a compiled one would wait for it after every kernel.
"""

import logging
import threading
import time
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

_Result = TypeVar("_Result")
Steps: TypeAlias = Generator[float, None, _Result]
"""Work that yields the share of it that is done, and returns its result."""

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Job(Generic[_Result]):
    steps: Steps[_Result]
    urgent: bool
    progress: float = 0.0
    cpu_s: float = 0.0
    result: _Result | None = None
    error: str | None = None
    over: bool = False

    def cancel(self) -> None:
        self.over = True

    def _step(self) -> None:
        began = time.thread_time()
        try:
            self.progress = next(self.steps)
        except StopIteration as done:
            self.result, self.over = done.value, True
        except Exception as error:  # whatever it is, the window must say so and stay open
            log.debug("a job failed", exc_info=True)
            self.error, self.over = str(error) or type(error).__name__, True
        self.cpu_s += time.thread_time() - began


class Worker:
    """Urgent jobs go first. The others share the time evenly, so that quick ones end early."""

    def __init__(self) -> None:
        self._jobs: list[Job[Any]] = []
        self._news = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._work, name="workbench", daemon=True)
        self._thread.start()

    def start(self, steps: Steps[_Result], urgent: bool) -> Job[_Result]:
        job = Job(steps, urgent)
        with self._news:
            self._jobs.append(job)
            self._news.notify()
        return job

    def close(self) -> None:
        with self._news:
            self._closed = True
            self._news.notify()
        self._thread.join(timeout=1)  # a step that is compiling takes longer, and is left behind

    def _next(self) -> Job[Any] | None:
        with self._news:
            self._jobs = [job for job in self._jobs if not job.over]
            self._news.wait_for(lambda: self._jobs or self._closed)
            return None if self._closed else min(self._jobs, key=lambda j: (not j.urgent, j.cpu_s))

    def _work(self) -> None:
        while job := self._next():
            job._step()
