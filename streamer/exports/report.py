"""The report of a night: one HTML page that needs nothing else."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib import resources

import numpy as np

from beatstream.dsp.jit import Floats

from ..alarms.limits import PRIORITIES, TITLES, Limits, is_of_breathing
from .chart import Axis, Line, chart
from .trace import Trace
from .transcript import Episode, Transcript

_MOST_ALARMS, _MOST_LIMITS = 50, 10
_SPO2_EVERY_S, _HRV_EVERY_S = 10.0, 20.0
_TIE = "\N{NO-BREAK SPACE}"
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_TRENDS = {"heart": ("Heart rate", "bpm", "alarm"), "breath": ("Breathing", "a minute", "breath")}
_CAUSES = {"learning": "not enough signal yet", "noisy": "poor signal", "flat": "flat signal"}


def _lasting(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    if minutes >= 60:
        parts = {"h": minutes // 60, "min": minutes % 60}
    else:
        parts = {"min": minutes, "s": second}
    text = " ".join(f"{count}{_TIE}{unit}" for unit, count in parts.items() if count)
    return text or f"under 1{_TIE}s"


def _text(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{title}</th>" for title in titles)
    cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows)
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"


def _figure(title: str, *parts: str) -> str:
    return f"<figure><h2>{title}</h2>{''.join(parts)}</figure>"


def _spread(values: Floats, unit: str) -> str:
    low, median, high = np.nanpercentile(values, (0, 50, 100))
    return f"Median {median:.0f} {unit}, lowest {low:.0f}, highest {high:.0f}"


def _trend(transcript: Transcript, axis: Axis, kind: str) -> Iterator[str]:
    if (best := transcript.best(kind)) is None:
        return
    title, unit, flag = _TRENDS[kind]
    own = [trace.name for trace in transcript.traces if trace.kind == kind]
    times, rates = transcript.bed_rates[kind].columns()
    source = f"the best of {', '.join(own)} at each moment"
    if len(times) < best.statuses.total() / 2:  # mostly there was only one
        (times, rates), source = best.rates.columns(), best.name
    if np.isnan(rates).all():
        yield _figure(title, _text("There was no rate at any time."))
        return
    limits = [
        [(t, getattr(limits, f"{flag}_{end}")) for t, limits in transcript.limits]
        for end in ("low", "high")
    ]
    lost, rang = [], []
    for alarm in transcript.alarms:
        if alarm.name == "signal_lost":
            lost += [(alarm.start, alarm.end)] * (alarm.stream in own)
        elif is_of_breathing(alarm.name) == (kind == "breath"):
            rang.append((alarm.start, alarm.end))
    spans = [("lost", lost), ("alarm", rang)]
    drawn = chart(title, axis, [Line(kind, times, rates, 1.5)], limits, spans)
    yield _figure(title, _text(f"{_spread(rates, unit)}; from {source}."), drawn)


def _oxygen(transcript: Transcript, axis: Axis) -> Iterator[str]:
    for trace in transcript.traces:
        times, levels = trace.spo2.columns()
        if not np.isnan(levels).all():
            words = _text(f"{_spread(levels, '%')}; as the sensor of {trace.name} gave it.")
            drawn = chart("SpO2", axis, [Line("spo2", times, levels, _SPO2_EVERY_S)])
            yield _figure("Blood oxygen (SpO₂)", words, drawn)


def _variability(transcript: Transcript, axis: Axis) -> Iterator[str]:
    if (best := transcript.best("heart")) is None:
        return
    title, (times, rmssd, sdnn) = "Heart-rate variability", best.hrv.columns()
    if not len(times):
        yield _figure(title, _text("There were too few normal intervals to tell."))
        return
    lines = [Line("rmssd", times, rmssd, _HRV_EVERY_S), Line("sdnn", times, sdnn, _HRV_EVERY_S)]
    medians = (
        f'<b class="{line.style}">{line.style.upper()}</b> {np.median(line.values):.0f} ms'
        for line in lines
    )
    words = f"<p>Median {' and '.join(medians)}, over 5 minutes at a time; from "
    yield _figure(title, f"{words}{escape(best.name)}.</p>", chart(title, axis, lines))


def _alarm_row(alarm: Episode, axis: Axis) -> tuple[str, str, str]:
    where = f": {alarm.stream}" if alarm.name == "signal_lost" else ""
    lasted = _lasting(alarm.end - alarm.start) + ("" if alarm.ended else ", until the end")
    return axis.clock(alarm.start), TITLES[alarm.name] + where, lasted


def _alarms(alarms: list[Episode], axis: Axis) -> Iterator[str]:
    yield "<h2>Alarms</h2>"
    if not alarms:
        yield _text("None rang.")
        return
    counts, urgency = Counter(alarm.name for alarm in alarms), list(PRIORITIES)
    if len(alarms) > len(counts):
        yield _text(" · ".join(f"{TITLES[n]}: {counts[n]}" for n in urgency if n in counts))
    ranked = sorted(alarms, key=lambda alarm: (urgency.index(alarm.name), alarm.start - alarm.end))
    shown = sorted(ranked[:_MOST_ALARMS], key=lambda alarm: alarm.start)
    yield _table(("Began", "Alarm", "Rang for"), (_alarm_row(alarm, axis) for alarm in shown))
    if len(alarms) > len(shown):
        yield _text(f"These are the {len(shown)} most urgent and longest of {len(alarms)}.", "note")


def _usable_row(trace: Trace, seconds: float) -> tuple[str, str, str]:
    """Each second has one status. Those outside the stream's own time have none."""
    others = Counter({_CAUSES.get(s, s.replace("_", " ")): n for s, n in trace.statuses.items()})
    if (absent := int(seconds - trace.end + trace.rows / trace.stream.fs) - others.total()) > 1:
        others["not recorded"] = absent
    total, usable = max(others.total(), 1), others.pop("ok", 0)
    if trace.stream.signal != "ecg" and "no beats" in others:
        others["no pulse"] = others.pop("no beats")
    why = ", ".join(f"{cause} {_lasting(count)}" for cause, count in others.most_common())
    name = f"{trace.name} ({trace.stream.channels[0]})" if trace.derived else trace.name
    return name, f"{1000 * usable // total / 10:g}{_TIE}%", why


def _limits(limits: Limits, kinds: set[str]) -> str:
    heart = f"heart {limits.alarm_low:g} to {limits.alarm_high:g} bpm"
    breath = (
        f"breathing {limits.breath_low:g} to {limits.breath_high:g} a minute, "
        f"apnoea after {limits.apnoea:g} s"
    )
    return ", ".join(text for kind, text in (("heart", heart), ("breath", breath)) if kind in kinds)


def _method(transcript: Transcript, axis: Axis) -> Iterator[str]:
    yield "<h2>Method and limits</h2>"
    used = [f"{signal} by the method {name}" for signal, name in sorted(transcript.methods.items())]
    if any(trace.stream.signal == "rr" for trace in transcript.traces):
        used.append("rr as the device reported it")
    used += [f"{key}={value}" for key, value in transcript.settings.items()]
    yield _text(f"Beatstream read {', '.join(used)}.")
    kinds = {trace.kind for trace in transcript.traces}
    for t, limits in transcript.limits[:_MOST_LIMITS]:
        yield _text(f"Limits{f' from {axis.clock(t)}' if t else ''}: {_limits(limits, kinds)}.")
    if (more := len(transcript.limits) - _MOST_LIMITS) > 0:
        yield _text(f"They were changed {more} more times.")


def _body(transcript: Transcript) -> Iterator[str]:
    began, axis = transcript.began, Axis(transcript.end, transcript.began)
    start = f"{began:%Y-%m-%d %H:%M:%S %Z}".strip() if began else ""
    when = f" from {start}" if began else "; times count from its start"
    yield f"<h1>{escape(transcript.label)}</h1>"
    yield _text(f"{transcript.bed}, {_lasting(transcript.end)}{when}.")
    yield "<p><b>Not a medical device.</b> Fibrillation is not recognised.</p>"
    for kind in _TRENDS:
        yield from _trend(transcript, axis, kind)
    yield _text(
        "A line is the mean and its shade the range; it breaks where there was no rate. "
        "Dashes are limits, red is an alarm, and grey a lost signal.",
        "note",
    )
    yield from _oxygen(transcript, axis)
    yield from _variability(transcript, axis)
    yield from _alarms(transcript.alarms, axis)
    rows = (_usable_row(trace, transcript.end) for trace in transcript.traces)
    yield _figure("Usable time", _table(("Stream", "With a rate", "The rest"), rows))
    yield from _method(transcript, axis)


def page(transcript: Transcript) -> str:
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    body = "\n".join(_body(transcript))
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(transcript.label)} · Beatstream</title>\n"
        f"<style>\n{style}</style></head>\n<body>\n{body}\n</body></html>\n"
    )
