from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers import beat_times, of_type, rates, watch

from beatstream import InputError
from beatstream.sources.channels import Choice
from beatstream.sources.registry import open_source
from beatstream.sources.replay import Playback

MS = np.random.default_rng(0).normal(800, 40, 150).round().astype(int)
ENDS = np.cumsum(MS) / 1000
LOST = range(60, 66)
KEPT = [i for i in range(len(MS)) if i not in LOST]
PPI = "Phone Data RX timestamp;PP-interval [ms];error estimate [ms];blocker;contact;contact;hr\n"


@pytest.fixture
def events(tmp_path):
    def events(text, name="data.txt", **flags):
        (tmp_path / name).write_text(text)
        replay = open_source(str(tmp_path / name), Choice(**flags), Playback())
        [stream] = replay.streams
        rows = np.concatenate([block.samples for block in replay.blocks()])
        return watch(rows, stream.fs, signal=stream.signal)

    return events


def stamp(seconds):
    return (datetime(2024, 3, 5, 23, 59) + timedelta(seconds=seconds)).isoformat(
        "T", "milliseconds"
    )


def joined(separator, values=MS):
    return separator.join(map(str, values))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (joined("\n"), {"signal": "rr"}),
        (joined(","), {"signal": "rr"}),
        (joined(" "), {"name": "night_RR.txt"}),
        (joined("\n", [joined("\t", MS[i : i + 8]) for i in range(0, 150, 8)]), {"name": "rr.txt"}),
        ("IBI\n" + joined("\n", MS / 1000).replace(".", ","), {}),
        ("time,rr\n" + joined("\n", map("{},{}".format, np.cumsum(MS), MS)), {}),
        ("Beat,RR interval (ms)\n" + joined("\n", map("{},{}".format, range(150), MS)), {}),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_list_gives_its_beats(events, text, options):
    found = events(text, **options)
    assert beat_times(found) == pytest.approx(ENDS)
    assert np.nanmedian(rates(found)) == pytest.approx(75, abs=1)
    assert of_type(found, "hrv")
    assert not of_type(found, "gap")


@pytest.mark.parametrize(
    "text",
    [
        "Phone timestamp;RR-interval [ms]\n"
        + joined("\n", (f"{stamp(ENDS[i] - MS[i] / 1000)};{MS[i]}" for i in KEPT)),
        "1709636390.0, IBI\n" + joined("\n", (f"{ENDS[i]},{MS[i] / 1000}" for i in KEPT)),
    ],
    ids=["stamped at the start", "stamped at the end"],
)
def test_beats_that_the_clock_shows_to_be_lost_leave_a_gap(events, text):
    found = events(text)
    assert beat_times(found) == pytest.approx(ENDS[KEPT], abs=0.002)
    [gap] = of_type(found, "gap")
    assert gap.duration == pytest.approx(MS[LOST].sum() / 1000, abs=0.1)


def test_batches_are_no_gaps_and_flagged_beats_are_not_trusted(events):
    rows = (
        f"{stamp(5 * np.ceil(t / 5))};{MS[i]};9;{i in LOST:d};1;1;75" for i, t in enumerate(ENDS)
    )
    found = events(PPI + joined("\n", rows))
    assert [beat.trusted for beat in of_type(found, "beat")] == [i in KEPT for i in range(150)]
    assert not of_type(found, "gap")


def test_an_unreadable_interval_is_a_gap(events):
    found = events("RR\n" + joined("\n", [*MS[:50], "NaN", *MS[50:]]))
    assert len(of_type(found, "gap")) == 1


def test_a_devices_rates_are_shown_while_they_come(events):
    rows = (f"{stamp(s)};{60 + s % 2}" + ";31,5" * (s > 9) for s in [*range(30), *range(60, 90)])
    found = events(
        "Phone timestamp;HR [bpm];HRV [ms];Breathing interval [rpm];\n" + joined("\n", rows)
    )
    assert set(rates(found, 1, 29)) == set(rates(found, 62, 89)) == {60, 61}
    assert np.isnan(rates(found, 32, 59)).all()
    assert not of_type(found, "beat")


def test_numbers_that_are_no_intervals_are_refused(events):
    with pytest.raises(InputError, match="holds no intervals"):
        events(joined("\n", 40 * MS), signal="rr")
    with pytest.raises(InputError, match="holds no intervals"):
        events("t (s),x\n" + joined("\n", (f"{i / 99},{v}" for i, v in enumerate(MS))), signal="rr")
    with pytest.raises(InputError, match="--signal rr for a list"):
        events(joined("\n"))
