"""An Excel workbook. Its rows become lines of text, and are read as any other table."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import InputError
from .lines import Text
from .table import MOST_COLUMNS
from .text import TableRecording

_PIECE = 2000  # rows
_MOST_ROWS = 1 << 20  # Excel's own limit
_MOST_SHEETS = 16
_LARGEST_PART = 1 << 25  # bytes, of what is loaded whole: all but the sheets
_LONGEST_CELL = 200


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value)[:_LONGEST_CELL].split())


def _line(row: tuple[object, ...]) -> str:
    return "\t".join(map(_text, row[: MOST_COLUMNS + 1]))


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f'{path} needs openpyxl; in the clone, run: pip install ".[formats]"'
        ) from None
    try:
        with zipfile.ZipFile(path) as archive:
            parts = [p for p in archive.infolist() if p.filename.endswith(".xml")]
        if any(p.file_size > _LARGEST_PART and "worksheets/" not in p.filename for p in parts):
            raise InputError(f"{path} holds too much besides numbers; save its sheet as CSV")
        with path.open("rb") as file:
            with warnings.catch_warnings(action="ignore"):  # of styles that it does not know
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            with closing(book):
                yield book
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever the damage happens to cause
        raise InputError(
            f"{path} is damaged or is no .xlsx workbook ({error}); save it again, or as CSV"
        ) from error


def _pieces(path: Path, title: str) -> Iterator[list[str]]:
    with _workbook(path) as book:
        sheet = book[title]
        sheet.reset_dimensions()  # some programs state them wrongly
        rows = islice(sheet.iter_rows(values_only=True), _MOST_ROWS)
        while lines := [_line(row) for row in islice(rows, _PIECE)]:
            yield lines


class XlsxRecording(TableRecording):
    """The longest sheet that holds a table of numbers."""

    def __init__(self, path: Path, fs: float | None = None) -> None:
        with _workbook(path) as book:
            sizes = {sheet.title: sheet.max_row or 0 for sheet in book.worksheets[:_MOST_SHEETS]}
        refusals = []
        for title in sorted(sizes, key=lambda title: -sizes[title]):
            text = Text(path, partial(_pieces, path, title), sizes[title], format="Excel workbook")
            try:
                super().__init__(text, fs)
            except InputError as refusal:
                refusals.append(refusal)
                continue
            self.notes = {"sheet": title, **self.notes}
            others = {f"sheet {other}": "only one is read" for other in sizes if other != title}
            self.ignored = {**self.ignored, **others}
            return
        raise refusals[0] if refusals else InputError(f"{path} has no sheets")
