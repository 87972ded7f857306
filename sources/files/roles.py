"""The columns of a table that are no channels: clocks, counters, and what an app logs besides."""

import re
from collections.abc import Mapping
from datetime import datetime

from beatstream.dsp.jit import Floats

from ..naming import names_intervals, signal_of
from . import heading, timing
from .clock import stated_unit
from .table import Table

TIME, _COUNTER = "a clock", "a counter"


def role_of(table: Table, column: int, values: Floats) -> str | None:
    """Why a column is no channel, if it is none."""
    name = table.names[column]
    if table.hint.unused and re.match(table.hint.unused, name):
        return "carries no heart or breath signal"
    if not len(values):
        return None
    if table.holds_clock_times(column):
        return TIME
    if timing.names_time(name):
        named = signal_of(name) or names_intervals(name)  # such as "ECG time series"
        return None if named and not timing.only_rises(values) else TIME
    if timing.counts_rows(name, values) and not timing.stated_unit(name, values):
        return _COUNTER
    return TIME if timing.only_rises(values) and not signal_of(name) else None


def first_date(table: Table, times: Mapping[int, Floats]) -> datetime | None:
    """When the first row was taken, by these columns of times or by the header."""
    for column, values in times.items():
        if table.holds_clock_times(column):
            date = heading.date_in(" ".join(table.sample[max(column - 1, 0) : column + 1]))
        else:
            unit = stated_unit(table, column, values) or 0
            # A Polar sensor counts from the year 2000.
            date = None if "sensor" in table.names[column] else timing.unix_time(values[0] * unit)
        if date:
            return date
    return heading.date_in("\n".join(table.preamble))
