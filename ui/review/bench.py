"""The workbench's state: what was asked for, and the latest results. It knows no window."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from beatstream.scoring import check_tolerance

from .run import Run, events_only, full_run
from .settings import Settings
from .study import Study
from .verdict import Verdict
from .worker import Job, Steps, Worker


@dataclass(frozen=True, eq=False)
class Outcome:
    run: Run
    verdict: Verdict


class Bench:
    """Requests return at once; `poll` takes in what the worker has finished since."""

    def __init__(
        self, study: Study, method: str | None, given: Mapping[str, object], tolerance: float
    ) -> None:
        check_tolerance(tolerance)
        self.study, self.tolerance = study, tolerance
        self.align = bool(study.reference and study.reference.align)
        self.settings = Settings.checked(study.stream, method, given)
        self.outcome: Outcome | None = None
        self.error: str | None = None
        """Why the settings asked for gave no outcome. The last good one stays."""
        self.rivals: dict[str, Job[Outcome]] = {}
        self._tried: dict[str, Settings] = {}
        self._compared: dict[str, tuple[Settings, float, bool]] = {}
        self._worker = Worker()
        self._job: Job[Outcome] | None = None
        self.apply(self.settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._worker.close()

    @property
    def progress(self) -> float | None:
        """Of the run that is under way, if one is."""
        return self._job.progress if self._job else None

    def settings_of(self, method: str) -> Settings:
        """As it was last left."""
        return self._tried.get(method) or Settings(self.settings.signal, method)

    def choose(self, method: str) -> None:
        self.apply(self.settings_of(method))

    def change(self, values: Mapping[str, Any]) -> None:
        self.apply(self.settings.with_values(values))

    def judge(self, tolerance: float, align: bool) -> None:
        self.tolerance, self.align = tolerance, align
        self.apply(self.settings)

    def apply(self, settings: Settings) -> None:
        self.settings = self._tried[settings.method] = settings
        if self._job:
            self._job.cancel()
        steps = self._steps(settings, self.outcome, full_run(self.study, settings))
        self._job = self._worker.start(steps, urgent=True)

    def compare(self) -> None:
        """Bring `rivals` up to date: every method, each with the parameters it was left with."""
        for method in self.settings.methods:
            asked = (settings := self.settings_of(method)), self.tolerance, self.align
            if self._compared.get(method) != asked:
                known = self.outcome if method == self.settings.method else None
                if before := self.rivals.get(method):
                    before.cancel()
                    known = known or before.result
                steps = self._steps(settings, known, events_only(self.study, settings))
                self.rivals[method] = self._worker.start(steps, urgent=False)
                self._compared[method] = asked

    def poll(self) -> bool:
        """Whether there is a new outcome or error."""
        if not (self._job and self._job.over):
            return False
        job, self._job = self._job, None
        self.outcome, self.error = job.result or self.outcome, job.error
        return True

    def _steps(self, settings: Settings, known: Outcome | None, anew: Steps[Run]) -> Steps[Outcome]:
        run = known.run if known and known.run.settings == settings else (yield from anew)
        judged = self.study.reference, self.tolerance, self.align
        return Outcome(run, Verdict.of(run.events, run.timeline, *judged))
