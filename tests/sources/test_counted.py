"""The time axis of devices with a steady clock, against a clock that the tests turn by hand."""

import numpy as np
import pytest
from helpers import of_type
from numpy.testing import assert_array_equal

from beatstream import Monitor
from beatstream.sources.counted import CountedTimeline, Start
from beatstream.sources.reconnect import Backoff
from beatstream.sources.recording import Block

FS, BEGAN = 250, 1000.0


def play(seconds, arrival=lambda t: t + 0.01, fs=FS, batch=5, listening=True):
    """Each row holds the true time of its capture. A batch that arrives at None is lost."""
    timeline, out, now = CountedTimeline("board", 1, Start(BEGAN, FS), True), [], 0.0
    sent = np.arange(int(seconds * fs) // batch * batch) / fs
    for rows in sent.reshape(-1, batch):
        if (due := arrival(rows[-1] + 1 / fs)) is not None:
            for t in np.arange(now, due, 0.1) if listening else ():
                out += timeline.wait(BEGAN + t)
            now = max(now, due)
            out += timeline.take([Block(rows[:, None])], BEGAN + now)
    out += timeline.finish()
    error = np.array([t - block.samples[0, 0] for t, block in out])
    return np.vstack([block.samples for _, block in out]).ravel(), sent, error


@pytest.mark.parametrize("drift", [-0.02, 0, 0.02])
def test_samples_pass_untouched_and_stamps_follow_their_clock(drift, rng):
    rows, sent, error = play(120, lambda t: t + rng.exponential(0.03), FS * (1 + drift))
    assert_array_equal(rows, sent)
    assert np.abs(error).max() < 0.1
    assert np.abs(error[len(error) // 4 :]).max() < 0.02


@pytest.mark.parametrize(
    "trouble",
    [
        {"arrival": lambda t: 12 if 10 < t < 12 else t, "listening": False},
        {"arrival": lambda t: max(t, 12 + (t - 10) / 3) if t > 10 else t, "listening": False},
        {"arrival": lambda t: 11 if 10 < t < 11 else t},
        {"batch": FS},
    ],
    ids=["reader stalls", "backlog drains slowly", "network stalls", "one packet a second"],
)
def test_samples_that_catch_up_leave_no_gap(trouble):
    rows, sent, error = play(20, **trouble)
    assert_array_equal(rows, sent)
    assert np.abs(error).max() < 0.05


@pytest.mark.parametrize(
    ("arrival", "end"),
    [
        (lambda t: None if 60 < t < 60.5 else t, 60.5),
        (lambda t: None if 60 < t < 90 else t, 90),
        (lambda t: 64 if 60 < t < 64 else t, 63.7),
    ],
    ids=["short loss", "long loss", "held up"],
)
def test_a_loss_is_a_gap_of_its_length_in_its_place(arrival, end):
    rows, sent, error = play(100, arrival, fs=245)
    missing = np.flatnonzero(np.isnan(rows)) / 245
    assert (missing[0], missing[-1]) == pytest.approx((60, end), abs=0.1)
    assert len(rows) == pytest.approx(len(sent), abs=3)
    assert np.nanmax(np.abs(error)) < 0.1


def test_lead_off_lines_that_come_faster_than_samples_keep_time():
    timeline, out = CountedTimeline("board", 1, Start(0, 200), True), []
    for tick in range(1, 1001):
        off = 250 < tick <= 750
        block = Block(np.full((7, 1), np.nan) if off else np.ones((4, 1)), "no_contact")
        out += timeline.take([block], tick / 50)
    rows = np.vstack([block.samples for _, block in out])
    assert (len(rows), np.isnan(rows).sum()) == pytest.approx((4000, 2000), abs=2)
    assert {block.missing for _, block in out} == {"no_contact"}


def test_the_wait_for_a_device_that_connects_later_is_a_gap():
    timeline, out = CountedTimeline("strap", 1, Start(0, 100), False), []
    for tick in range(51, 101):
        out += timeline.take([Block(np.ones((10, 1)))], tick / 10)
    assert_array_equal(np.vstack([b.samples for _, b in out]).ravel(), [np.nan] * 500 + [1] * 500)


@pytest.mark.parametrize("last", 5 + np.arange(10) / 10)
def test_silence_is_no_data_within_two_seconds(last, rng):
    timeline, monitor = CountedTimeline("board", 1, Start(0, FS), True), Monitor("ecg", FS)
    out = timeline.take([Block(rng.normal(size=(round(last * FS), 1)))], last)
    out += timeline.wait(last + 1.9)
    events = monitor.push(np.vstack([block.samples for _, block in out]))
    assert of_type(events, "rate")[-1].status == "no_data"


def test_retries_slow_down_never_end_and_start_afresh_after_a_good_connection():
    backoff = Backoff()
    waits = [backoff.after(0) for _ in range(5000)]
    assert waits[0] < waits[1] < waits[-1] == max(waits) <= 2
    assert backoff.after(60) == waits[0]
