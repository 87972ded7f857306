"""The figures of the latest run, in a small grid."""

from PySide6.QtWidgets import QGridLayout, QWidget

from beatstream.sources.text import plain

from ..window.theme import DIM, TEXT, Label
from .bench import Bench
from .methods_tab import figure
from .style import MARKS, loose

_ACROSS = 3
_VALUE_PIXELS, _NAME_PIXELS = 17, 11
_OF_LABELS = {
    "tp": "hits",
    "fn": "missed",
    "fp": "false",
    "se": "Se, %",
    "ppv": "PPV, %",
    "f1": "F1, %",
}
_OF_RATES = {"coverage": "coverage, %", "mae": "MAE, /min", "within_5": "within 5, %"}
_MARKED = {"tp": MARKS["hit"], "fn": MARKS["missed"], "fp": MARKS["false"]}


class Scores(QWidget):
    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench, reference = bench, bench.study.reference
        names = {"median": "median rate", "rate_shown": "rate shown, %"}
        if reference and reference.labels:
            names = _OF_LABELS | names | {"interval_error_ms": "interval ±, ms"}
        else:
            names["found"] = f"{bench.study.mark}s"
        if reference and reference.rates is not None:
            names |= _OF_RATES
        self.against = loose(Label("No reference: --reference or --labels"))
        self.values = {key: Label("–", TEXT, bold=True) for key in names}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 4, 0, 4)
        grid.setSpacing(0)
        grid.addWidget(self.against, 0, 0, 1, _ACROSS)
        for place, (key, name) in enumerate(names.items()):
            row, column, mark = 1 + 2 * (place // _ACROSS), place % _ACROSS, _MARKED.get(key)
            caption = loose(Label(f"{mark.glyph} {name}", mark.colour) if mark else Label(name))
            caption.set_size(_NAME_PIXELS)
            caption.setContentsMargins(0, 5, 0, 0)
            self.values[key].set_size(_VALUE_PIXELS)
            grid.addWidget(caption, row, column)
            grid.addWidget(self.values[key], row + 1, column)
            grid.setColumnStretch(column, 1)

    def refresh(self) -> None:
        bench, outcome = self._bench, self._bench.outcome
        stale = bench.progress is not None or bench.error is not None
        for key, label in self.values.items():
            label.say(figure(outcome, key) if outcome else "–", DIM if stale else TEXT)
        if reference := bench.study.reference:
            offset = outcome.verdict.matching.offset if outcome and outcome.verdict.matching else 0
            moved = f", moved {1000 * offset:+.0f} ms" if offset else ""
            self.against.say(f"Against {plain(reference.name)[:20]}{moved}")
