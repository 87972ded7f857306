"""How a run fares against the reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from beatstream.dsp.jit import Floats
from beatstream.events import Event
from beatstream.reference import Reference
from beatstream.scoring import Matching, Score, score_rates
from beatstream.sources.files.labels import Labels

from .timeline import Timeline

_LIMITS_SD = 1.96  # hold 95 % of normally spread differences


class Agreement(NamedTuple):
    """Found against reference values, for a Bland–Altman plot."""

    what: str
    means: Floats
    differences: Floats

    def limits(self) -> tuple[float, float, float]:
        """The lower limit of agreement, the bias and the upper limit."""
        bias, reach = float(self.differences.mean()), _LIMITS_SD * self.differences.std(ddof=1)
        return bias - reach, bias, bias + reach


def _labelled_intervals(matching: Matching, labels: Labels) -> Floats:
    """From each label to the next; NaN across a stretch that is left out."""
    left_out = np.sort([start + matching.offset for start, _ in labels.skip])
    broken = np.diff(np.searchsorted(left_out, matching.labels)) > 0
    return np.where(broken, np.nan, np.diff(matching.labels))


def _agreement(what: str, found: Floats, truth: Floats) -> Agreement | None:
    both = np.isfinite(found + truth)
    found, truth = found[both], truth[both]
    return Agreement(what, (found + truth) / 2, found - truth) if len(found) > 1 else None


def _rate_agreement(timeline: Timeline, rates: Floats) -> Agreement | None:
    good = rates[rates[:, 2:].all(axis=1)]
    seconds = np.clip(good[:, 0].astype(int), 0, len(timeline.rates))
    return _agreement("rate", np.r_[np.nan, timeline.rates][seconds], good[:, 1])


@dataclass(frozen=True)
class Verdict:
    figures: dict[str, Any]
    """As `beatstream score` gives them."""
    matching: Matching | None
    hits: Floats
    false: Floats
    missed: Floats
    labelled_intervals: Floats
    agreement: Agreement | None
    """Of intervals if there are any, or else of rates."""

    @classmethod
    def of(
        cls,
        events: Sequence[Event],
        timeline: Timeline,
        reference: Reference | None,
        tolerance: float,
        align: bool,
    ) -> "Verdict":
        labels, rates = (reference.labels, reference.rates) if reference else (None, None)
        score, nothing = score_rates(events, rates), np.empty(0)
        of_rates = None if rates is None else _rate_agreement(timeline, rates)
        if labels is None:
            return cls(score.summary(), None, nothing, nothing, nothing, nothing, of_rates)
        matching = Matching.of_events(events, labels, tolerance, align)
        labelled, (found, _, first) = _labelled_intervals(matching, labels), matching.intervals()
        return cls(
            Score.total([score, matching.score()]).summary(),
            matching,
            matching.found[matching.pairs[:, 0]],
            np.delete(matching.found, matching.pairs[:, 0]),
            np.delete(matching.labels, matching.pairs[:, 1]),
            labelled,
            _agreement("interval", found, labelled[first]) or of_rates,
        )

    def errors(self) -> list[tuple[float, str]]:
        kinds = ((self.false, "false"), (self.missed, "missed"))
        return sorted((t, kind) for times, kind in kinds for t in times.tolist())
