"""The time axis of live sources, against a clock that the tests turn by hand."""

import numpy as np
import pytest
from helpers import of_type

from beatstream import Monitor
from beatstream.sources.timeline import Timeline

FS, BATCH, BEGAN = 30, 5, 1000.0


def play(seconds, stamp=lambda t: t + 77, arrival=lambda t: t + 0.02):
    """Each row holds the true time of its capture. A batch that arrives at None is lost."""
    timeline, out, now = Timeline(FS, 1, 0.2, BEGAN), [], 0.0
    for batch in (np.arange(seconds * FS) / FS).reshape(-1, BATCH):
        if (due := arrival(batch[-1])) is not None:
            out += [timeline.wait(BEGAN + t) for t in np.arange(now, due, 0.05)]
            now = max(now, due)
            out.append(timeline.take(stamp(batch), batch[:, None], BEGAN + now))
    rows = np.vstack(out).ravel()
    return rows, np.abs(rows - np.arange(len(rows)) / FS)


def test_uneven_arrival_leaves_the_spacing_alone(rng):
    rows, _ = play(30, arrival=lambda t: t + rng.uniform(0, 0.4))
    np.testing.assert_allclose(np.diff(rows[FS:]), 1 / FS, rtol=0.02)


@pytest.mark.parametrize("drift", [-5e-4, 5e-4])
def test_a_drifting_clock_is_followed_without_a_gap(drift):
    _, error = play(600, stamp=lambda t: t * (1 + drift))
    assert error[FS:].max() < 0.05


@pytest.mark.parametrize(
    "trouble",
    [
        {"arrival": lambda t: None if 10 < t < 14 else t},
        {"arrival": lambda t: 14 if 10 < t < 14 else t},
        {"stamp": lambda t: t + 3600 * (t[0] >= 10)},
        {"stamp": lambda t: t - 3600 * (t[0] >= 10)},
    ],
    ids=["lost", "held up", "clock leaps on", "clock leaps back"],
)
def test_trouble_leaves_a_gap_and_a_true_axis(trouble):
    rows, error = play(20, **trouble)
    assert np.isnan(rows[10 * FS : 14 * FS]).sum() >= 3
    assert np.isfinite(rows[15 * FS :]).all()
    assert np.nanmax(error) < 0.1
    assert len(rows) == pytest.approx(20 * FS, abs=3)


@pytest.mark.parametrize("last", 5 + np.arange(10) / 10)
def test_silence_is_no_data_within_two_seconds(last, rng):
    timeline, monitor = Timeline(FS, 1, 0.2, 0.0), Monitor("ppg", FS)
    for t in np.arange(0, last, 1 / FS):
        monitor.push(timeline.take(np.array([t]), rng.normal(size=(1, 1)), t))
    events = monitor.push(timeline.wait(last + 1.9))
    assert of_type(events, "rate")[-1].status == "no_data"
