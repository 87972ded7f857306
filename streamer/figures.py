"""The counts of a score, and the figures that they give."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

_CLOSE_PER_MINUTE = 5.0


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def _mean(values: list[float], scale: float = 1.0) -> float | None:
    return scale * float(np.mean(values)) if values else None


@dataclass
class Score:
    """Raw counts, which add up over records; `summary` turns them into figures."""

    labelled: int = 0
    tp: int = 0
    fp: int = 0
    fn: int = 0
    interval_errors: list[float] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)
    seconds: int = 0
    seconds_shown: int = 0
    windows: int = 0
    rate_errors: list[float] = field(default_factory=list)
    judged: int = 0
    judged_right: int = 0

    @classmethod
    def total(cls, scores: Iterable["Score"]) -> "Score":
        total = cls()
        for score in scores:
            for spec in fields(cls):
                vars(total)[spec.name] += vars(score)[spec.name]
        return total

    def summary(self) -> dict[str, Any]:
        """Shares are in per cent. A figure that cannot be had is None."""
        figures: dict[str, Any] = {"rate_shown": _percent(self.seconds_shown, self.seconds)}
        if self.labelled:
            tp, fp, fn = self.tp, self.fp, self.fn
            delays = np.percentile(self.delays, (50, 95)).tolist() if self.delays else (None, None)
            figures |= {
                "tp": tp,
                "fp": fp,
                "fn": fn,
                "se": _percent(tp, tp + fn),
                "ppv": _percent(tp, tp + fp),
                "f1": _percent(2 * tp, 2 * tp + fp + fn),
                "acc": _percent(tp, tp + fp + fn),
                "error_rate": _percent(fp + fn, tp + fn),
                "interval_error_ms": _mean(self.interval_errors, 1000),
                "delay_median_s": delays[0],
                "delay_p95_s": delays[1],
            }
        if self.windows:
            close = sum(error <= _CLOSE_PER_MINUTE for error in self.rate_errors)
            figures |= {
                "windows": self.windows,
                "coverage": _percent(len(self.rate_errors), self.windows),
                "mae": _mean(self.rate_errors),
                "within_5": _percent(close, self.windows),
            }
        if self.judged:
            figures["quality_right"] = _percent(self.judged_right, self.judged)
        return figures
