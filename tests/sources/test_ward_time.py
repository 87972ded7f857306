"""A ward on a simulated clock: messages and their arrivals in, events out."""

import json
import math
from collections import defaultdict, deque

import numpy as np
import pytest
from helpers import assert_beats, collect, ecg, of_type, statuses
from hypothesis import given
from hypothesis import strategies as st

from beatstream.sources.base import Chunk, Connection, Departure
from beatstream.sources.channels import Choice
from beatstream.sources.mqtt.beds import Beds, Limits
from beatstream.sources.mqtt.payload import decode
from beatstream.sources.mqtt.subscription import News
from beatstream.sources.mqtt.topics import Filter

FS = 250
SAMPLES, _, TRUTH = ecg(f"fs={FS}", 90)
SAMPLES = SAMPLES.round(4)


def sent(bed="a", seconds=30, stamp=lambda t: t, speed=1, rows=50, start=0, **fields):
    """Each message, as its arrival, topic and payload."""
    messages = []
    for first in range(0, seconds * FS, rows):
        body = {"samples": SAMPLES[first : first + rows].tolist(), **fields}
        body |= {"t": stamp(first / FS)} if stamp else {}
        at = start + (first + rows) / FS / speed
        messages.append((at, f"ward/{bed}/ecg", json.dumps(body).encode()))
    return messages


def items_of(messages, fs=FS, after=0.5, topic="ward/+/ecg", **limits):
    beds = Beds(Filter("ward", topic, None), Choice(fs=fs), Limits(**limits))
    waiting, found = deque(sorted(messages, key=lambda m: m[0])), defaultdict(list)
    for now in np.arange(0, waiting[-1][0] + after, 0.05).tolist():
        batch = []
        while waiting and waiting[0][0] <= now:
            at, name, payload = waiting.popleft()
            batch.append((name, payload, at))
        # The real loop turns every 10 ms, which matters only while messages pile up.
        for turn in range(5):
            items = list(beds.turn(News([] if turn else batch, now, None), now + turn / 100))
            for item in items:
                found[item.stream.bed].append(item)
            if not items:
                break
    return found


def samples_of(items):
    return np.concatenate([np.ravel(item.samples) for item in items if isinstance(item, Chunk)])


def events_of(items):
    async def source():
        for item in items:
            yield item

    return collect(source())


def assert_whole(items, seconds=30, lost=()):
    expected = SAMPLES[: seconds * FS].copy()
    for start, end in lost:
        expected[round(start * FS) : round(end * FS)] = np.nan
    np.testing.assert_array_equal(samples_of(items)[: len(expected)], expected)


def assert_true_beats(items, seconds=30, within=0.01):
    edges = np.array([[seconds - 0.6, math.inf]])
    assert_beats(events_of(items), TRUTH, within, apart_from=edges)


def delayed(messages, delay):
    return [(at + delay(at), *rest) for at, *rest in messages]


STAMPS = {
    "none": None,
    "uptime": lambda t: round(t + 3.217, 3),
    "unix": lambda t: t + 1.8e9,
    "whole seconds": lambda t: int(t + 1000.61),
    "stuck": lambda t: 0,
}


@pytest.mark.parametrize(
    ("payload", "values"),
    [
        (b"512", [512]),
        (b"1,2.5, -3e1\r\n4 5,\0", [1, 2.5, -30, 4, 5]),
        (b"1 nan null", [1, np.nan, np.nan]),
        (b"[1, null, NaN, nan]", [1, np.nan, np.nan, np.nan]),
        (b'\xef\xbb\xbf{"samples": [[1], [2]], "rssi": -60}', [1, 2]),
        (b'{"samples": 7}', [7]),
    ],
)
def test_payloads_read_as_boards_write_them(payload, values):
    np.testing.assert_array_equal(decode(payload, 0).samples, values)


@pytest.mark.parametrize("speed", [1, 1.3, 20, 1e6])
@pytest.mark.parametrize("stamp", STAMPS)
def test_no_sample_is_lost_and_beats_keep_their_times_at_any_pace(stamp, speed):
    items = items_of(sent(stamp=STAMPS[stamp], speed=speed), after=1)["a"]
    assert_whole(items)
    assert_true_beats(items)


@pytest.mark.parametrize("stamp", ["none", "uptime", "whole seconds"])
@pytest.mark.parametrize("rows", [1, 47, 750])
def test_jitter_and_stalls_of_the_network_leave_no_gap(stamp, rows, rng):
    messages = sent(stamp=STAMPS[stamp], rows=rows)
    arrivals = [at + rng.exponential(0.01) + (max(20.9 - at, 0) * (at > 20)) for at, *_ in messages]
    arrivals = np.maximum.accumulate(arrivals).tolist()
    items = items_of([(at, *m[1:]) for at, m in zip(arrivals, messages, strict=True)])["a"]
    assert_whole(items)
    assert_true_beats(items, within=0.05)


@pytest.mark.parametrize("speed", [1, 100])
def test_stamps_show_lost_repeated_and_overtaken_messages_exactly(speed):
    messages = sent(speed=speed)
    order = [*range(20), 21, 20, *range(22, 40), 39, 35, *range(40, 60), *range(61, 80)]
    order += range(110, 150)
    arrivals = np.maximum.accumulate([messages[i][0] for i in order]).tolist()
    mixed = [(at, *messages[i][1:]) for at, i in zip(arrivals, order, strict=True)]
    assert_whole(items_of(mixed, after=1)["a"], lost=[(12, 12.2), (16, 22)])


@pytest.mark.parametrize("rows", [5, 50])
def test_a_stamp_that_was_read_late_is_no_loss(rows):
    items = items_of(sent(rows=rows, stamp=lambda t: 10.13 + t / 1e4 if 10 <= t < 10.13 else t))
    assert_whole(items["a"])
    assert_true_beats(items["a"])


def test_without_stamps_arrivals_show_what_was_lost():
    messages = sent(stamp=None)
    items = items_of(messages[:40] + messages[41:80] + messages[110:])["a"]
    gaps = [(gap.t, gap.duration) for gap in of_type(events_of(items), "gap")]
    assert np.array(gaps) == pytest.approx(np.array([(8, 0.2), (16, 6)]), abs=0.03)
    assert np.isfinite(samples_of(items)).sum() == (150 - 31) * 50


@pytest.mark.parametrize("stamp", ["none", "uptime"])
def test_samples_that_come_after_their_time_was_given_up_do_not_shift_the_rest(stamp):
    messages = delayed(sent(stamp=STAMPS[stamp]), lambda at: max(15 - at, 0) * (at > 10.1))
    got = samples_of(items_of(messages)["a"])
    assert np.isnan(got[11 * FS : 13 * FS]).all()
    np.testing.assert_array_equal(got[15 * FS :], SAMPLES[15 * FS : 30 * FS])


@pytest.mark.parametrize("stamp", ["none", "uptime"])
def test_a_pushed_recording_that_pauses_loses_nothing(stamp):
    messages = delayed(sent(stamp=STAMPS[stamp], speed=100), lambda at: 5 * (at > 0.271))
    got = samples_of(items_of(messages, after=3)["a"])
    np.testing.assert_array_equal(got[np.isfinite(got)], SAMPLES[: 30 * FS])


@pytest.mark.parametrize("away", [0.4, 5])
def test_a_reboot_is_a_gap_as_long_as_the_board_was_away(away):
    got = samples_of(items_of(sent(seconds=10) + sent(seconds=10, start=10 + away))["a"])
    assert np.isnan(got).sum() == pytest.approx(away * FS, abs=2)
    np.testing.assert_array_equal(got[np.isfinite(got)], np.tile(SAMPLES[: 10 * FS], 2))


@pytest.mark.parametrize("wrong", [1e300, -1e18, 45.0, 0.123])
def test_one_absurd_stamp_costs_one_message(wrong):
    items = items_of(sent(stamp=lambda t: wrong if t == 10 else t))["a"]
    assert_whole(items, lost=[(10, 10.2)])


def test_a_clock_that_is_set_does_not_become_a_gap_of_years():
    got = samples_of(items_of(sent(stamp=lambda t: t + 1.8e9 * (t >= 10)))["a"])
    assert np.isfinite(got).sum() == 30 * FS
    assert 0 < np.isnan(got).sum() < 0.1 * FS


def test_stamps_in_milliseconds_are_named_and_arrivals_used(caplog):
    items = items_of(sent(stamp=lambda t: 1000 * t))["a"]
    assert "in seconds" in caplog.text
    assert statuses(events_of(items), 12, 29) == {"ok"}


@pytest.mark.parametrize("stamp", [None, lambda t: round(t / 1.02, 3)])
def test_a_board_whose_rate_is_two_per_cent_off_gives_true_times(stamp):
    beats = of_type(events_of(items_of(sent("a", 90, stamp, speed=1.02))["a"]), "beat")
    true = TRUTH[: len(beats)] / 1.02
    assert [beat.interval for beat in beats[-10:]] == pytest.approx(np.diff(true)[-10:], rel=3e-3)
    assert beats[-1].t == pytest.approx(true[-1], abs=0.1)


@pytest.mark.parametrize(
    "messages",
    [
        sent(stamp=None, fs=FS),
        sent(stamp=None),
        sent(speed=1e6),
        sent(stamp=STAMPS["whole seconds"]),
        sent(stamp=STAMPS["uptime"], rows=1),
    ],
    ids=["stated", "arrivals", "pushed", "coarse", "singly"],
)
def test_the_rate_is_worked_out_and_no_sample_is_lost_meanwhile(messages):
    items = items_of(messages, fs=None, after=2)["a"]
    assert items[0].stream.fs == FS
    assert_whole(items)


def test_a_silent_bed_keeps_time_cheaply_and_is_forgotten():
    items = items_of(sent(seconds=10), after=30, forget_s=20)["a"]
    assert [item.connected for item in items if isinstance(item, Connection)] == [True, False]
    assert isinstance(items[-1], Departure)
    assert len(samples_of(items)) == pytest.approx(30 * FS, abs=FS)
    assert len(items) < 50 + 2 * 20 + 5
    assert statuses(events_of(items), 13) == {"no_data"}


def test_a_board_that_sends_every_five_seconds_is_not_silent_in_between():
    items = items_of(sent(rows=5 * FS))["a"]
    assert_whole(items)
    assert [item.connected for item in items if isinstance(item, Connection)] == [True]


def test_a_board_that_is_stuck_on_one_message_is_silent():
    messages = sent(seconds=2)
    items = items_of(messages + [(2 + n / 5, *messages[-1][1:]) for n in range(1, 40)])["a"]
    assert [item.connected for item in items if isinstance(item, Connection)] == [True, False]
    assert_whole(items, seconds=9, lost=[(2, 9)])


def test_a_full_ward_gives_away_only_the_place_of_its_longest_silent_bed(caplog):
    messages = sent("a", 4) + sent("b", 2) + sent("c", 12) + sent("early", 1, start=1)
    messages.append((8, "ward/junk/ecg", b"hello"))
    found = items_of(messages + sent("late", 2, start=9), beds=3)
    assert set(found) == {"a", "b", "c", "late"}
    assert {bed for bed in found if isinstance(found[bed][-1], Departure)} == {"b"}
    assert len(samples_of(found["b"])) > 8 * FS
    assert caplog.text.count("?beds=") == 1


def test_bad_beds_harm_no_other_and_the_log_stays_short(caplog):
    bad = [b"online", b"\xff\xfe", b"[" * 50_000, b'{"samples": {}}', b"[[1, 2], [3]]", b"{}"]
    bad += [b"1," * 600_000, b'{"samples": [1], "t": []}', b"[1%s]" % (b"0" * 400)]
    bad += [b'{"samples": [1], "fs": %s}' % fs for fs in (b"0", b"-1", b"5", b"1e9")]
    junk = [(n / 10, f"ward/x{n % 90}/ecg", bad[n % len(bad)]) for n in range(270)]
    found = items_of(junk + sent(fs=FS) + [(5, "ward/a/ecg", b"oops")], fs=None, beds=3)
    assert list(found) == ["a"]
    assert_whole(found["a"])
    assert len(caplog.records) == 21


def test_a_flood_gets_only_its_share(caplog):
    flood = [(1, "ward/flood/ecg", b"1," * 10_000)] * 1000
    found = items_of(flood + sent(seconds=3))
    assert_whole(found["a"], seconds=3)
    assert len(samples_of(found["flood"])) < 3 * 50_000
    assert caplog.text.count("send slower") == 1


def test_a_board_that_is_reprogrammed_starts_afresh():
    items = items_of(sent(seconds=4, fs=FS) + sent(seconds=6, start=6, fs=500), fs=None)["a"]
    assert [item.stream.fs for item in items if isinstance(item, Departure)] == [FS]
    assert items[-1].stream.fs == 500


def test_named_columns_are_chosen_like_a_files():
    def message(bed, names):
        body = {"samples": [list(range(len(names)))] * 5, "channels": names}
        return 1, f"ward/{bed}/ppg", json.dumps(body).encode()

    messages = [message("a", ["temp", "ir", "acc_x"]), message("b", ["ecg", "resp"])]
    found = items_of(messages, topic="ward/+/ppg")
    assert list(found) == ["a"]
    assert found["a"][-1].stream.channels == ("ir", "acc_x")
    assert found["a"][-1].samples.tolist() == [[1, 2]] * 5


@given(
    st.lists(
        st.tuples(
            st.floats(0, 3),
            st.none() | st.floats() | st.floats(0, 10),
            st.lists(st.floats() | st.none(), max_size=60),
        ),
        min_size=1,
        max_size=30,
    ),
    st.sampled_from([None, FS]),
)
def test_no_stamps_or_values_upset_the_neighbour_or_the_run(parts, fs):
    arrivals = np.cumsum([wait for wait, _, _ in parts]).tolist()
    bodies = (json.dumps({"samples": samples, "t": t}).encode() for _, t, samples in parts)
    odd = [(at, "ward/odd/ecg", body) for at, body in zip(arrivals, bodies, strict=True)]
    found = items_of(odd + sent(seconds=4), fs=fs)
    assert_whole(found["a"], seconds=4)
    assert all(0 <= event.t < 1000 for event in events_of(found["odd"]))
