"""What the window needs of a tab."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from .bench import Bench
from .style import TimePanel
from .trace import Span


class Tab(QWidget):
    name: str
    moved = Signal(float, float)
    """The user wants to see this span of time."""
    asked = Signal()
    """The tab has changed the bench's settings."""

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self.bench, self.study = bench, bench.study

    def follow(self, *panels: TimePanel) -> None:
        for panel in panels:
            panel.moved.connect(self.moved)

    def draw(self, view: Span, column: int) -> None:
        """Show the bench's outcome over `view`, with this channel as the raw signal."""
        raise NotImplementedError

    def tick(self) -> None:
        """Called many times a second while the tab is in front."""
