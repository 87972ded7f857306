"""The time axes of Bluetooth sensors, on a simulated host clock."""

import struct

import numpy as np
import pytest
import wfdb
from airwaves import (
    H10_ROWS,
    Air,
    arrivals,
    clock_errors,
    events_of,
    frames,
    intervals_across_gaps,
    with_outages,
)
from bluez import heart_packet
from helpers import beat_times, ecg, of_type, ppg, rates, recording, statuses, watch
from scipy.signal import resample_poly

from beatstream.sources.ble.news import Down, Packet

NUMBERS = np.arange(60 * H10_ROWS)


def microvolts(options="", seconds=60):
    samples, _, truth = ecg(f"fs=130&{options}", seconds)
    return np.rint(1000 * samples.ravel()), truth


def test_a_real_ecg_in_frames_gives_the_beats_of_the_file(tmp_path):
    record = wfdb.rdrecord(recording("ecg-mitdb/100"), channels=[0], sampto=360 * 120)
    samples = np.rint(1000 * resample_poly(record.p_signal.ravel(), 13, 36))[: 200 * H10_ROWS]
    np.savetxt(path := tmp_path / "ecg.csv", samples)
    from_file = beat_times(events_of(path, fs=130, speed="max"))
    assert len(from_file) > 130
    assert beat_times(Air(frames(samples, 130)).events()) == pytest.approx(from_file, abs=1e-6)


@pytest.mark.parametrize(("fs", "clock"), [(132.6, 1.0), (127.4, 1.0), (132.6, 1.02), (130, 0.98)])
def test_a_clock_that_is_off_is_corrected(fs, clock):
    at, times, intervals = clock_errors(*microvolts("snr=60", 600), fs, clock)
    assert np.abs(times[at > (0 if clock == 1 else 30)]).max() < 0.1
    assert np.abs(intervals[at > 90]).max() < 0.001


def test_lost_frames_keep_their_places_and_repeated_ones_count_once():
    packets = list(frames(NUMBERS, 131.5))
    lost = [10, 20, 21, *range(30, 42)]
    sent = [
        each for i, each in enumerate(packets) if i not in lost for _ in range(1 + (i % 7 == 0))
    ]
    expected = np.where(np.isin(NUMBERS // H10_ROWS, lost), np.nan, NUMBERS)
    np.testing.assert_equal(Air(sent).samples().ravel(), expected)


@pytest.mark.parametrize("leap_s", [-(10**6), 3600])
@pytest.mark.parametrize("outages", [[], [(11.0, 11.6)]])
def test_a_clock_that_is_set_leaves_time_true(leap_s, outages):
    def set_forward(packet):
        stamp_ns = struct.unpack_from("<Q", packet.data, 1)[0] + leap_s * 10**9
        return packet._replace(data=b"\0" + struct.pack("<Q", stamp_ns) + packet.data[9:])

    packets = [each if each.at < 11 else set_forward(each) for each in frames(NUMBERS, 130)]
    samples = Air(with_outages(packets, outages)).samples().ravel()
    assert np.nanmax(np.abs(samples - np.arange(len(samples)))) < 0.15 * 130
    assert samples[-1] == NUMBERS[-1] and np.isnan(samples).any()


@pytest.mark.parametrize(("stated", "true"), [(135, 55), (130, 135)])
def test_a_misstated_rate_gives_way_to_the_stamps(stated, true):
    wave = np.rint(1e4 * ppg(f"fs={true}&rate=66", 40)[0].reshape(-1, 1)) * [1, 1, 1, 0]
    air = Air(frames(wave, true, "ppg", rows=2 * true), ["ppg"], {"ppg": stated})
    assert (air.streams[0].fs, air.streams[0].channels) == (true, ("ppg", "ppg2", "ppg3"))
    events = air.events()
    assert rates(events, 20) == pytest.approx(66, abs=3) and not of_type(events, "gap")


def test_motion_stands_beside_the_pulse_that_it_was_taken_with():
    def in_ms(fs, columns):
        return np.rint(1000 * np.arange(30 * fs) / fs)[:, None] * np.ones(columns)

    pulse, motion = (
        frames(in_ms(55, 4), 55, "ppg", 40),
        frames(in_ms(52, 3), 52, "acc", 100, seed=1),
    )
    news = sorted([*pulse, *motion], key=lambda packet: packet.at)
    rows = Air(news, ["ppg"], {"ppg": 55, "acc": 52}).samples()
    assert rows[:, 0].tolist() == in_ms(55, 1)[: len(rows), 0].tolist() and len(rows) > 27 * 55
    assert np.abs(rows[:, 3] - rows[:, 0]).max() < 100


def test_a_hundred_link_losses_leave_time_true_and_no_interval_across_them():
    samples, truth = microvolts(seconds=1520)
    outages = [(15.0 * i, 15.0 * i + 1 + i % 4) for i in range(1, 101)]
    air = Air(with_outages(frames(samples, 130), outages))
    events = air.events()
    assert [link.connected for link in of_type(events, "link")] == [True] + [False, True] * 100
    assert len(of_type(events, "gap")) == 100
    assert intervals_across_gaps(events) == 0
    times = air.began + np.array([beat.t for beat in of_type(events, "beat") if beat.trusted])
    assert len(times) > len(truth) / 2 and np.abs(times[:, None] - truth).min(axis=1).max() < 0.1


def strap(beats, every_s=1.0, **flags):
    """Packets on a timer, each with the beats since the last."""
    intervals, sent = np.diff(beats), np.arange(beats[1], beats[-1] + every_s, every_s) + 0.01
    for due, at in zip(sent, arrivals(sent), strict=True):
        new = intervals[(beats[1:] <= due) & (beats[1:] > due - every_s)]
        yield Packet("hr", heart_packet(round(60 / intervals.mean()), *new, **flags), at)


def heart(per_minute, seconds):
    count = round(seconds * per_minute / 60)
    ticks = np.rint(1024 * 60 / per_minute * (1 + 0.04 * np.sin(np.arange(count))))
    return np.cumsum(ticks) / 1024


def reported(news, kind="hr", **more):
    return Air(news, [kind], {}, **more).events()


@pytest.mark.parametrize("per_minute", [40, 72, 180])
@pytest.mark.parametrize("clock", [0.998, 1.002])
def test_reported_beats_are_chained_by_their_intervals(per_minute, clock):
    truth = heart(per_minute, 400)
    packets = [each._replace(at=each.at * clock) for each in strap(truth)]
    events = reported(packets, until=packets[-1].at + 1.5)
    beats, times = of_type(events, "beat"), beat_times(events)
    assert [beat.interval for beat in beats] == pytest.approx(np.diff(truth))
    assert np.diff(times) == pytest.approx(np.diff(truth)[1:], abs=0.0051)
    assert times[-50:] == pytest.approx(truth[-50:] * clock, abs=0.25)
    assert rates(events, 15, 395) == pytest.approx(per_minute, rel=0.03)
    rmssd = 1000 * np.sqrt(np.mean(np.diff(truth, 2) ** 2))
    assert of_type(events, "hrv")[-1].rmssd_ms == pytest.approx(rmssd, rel=0.05)


def test_the_chain_starts_afresh_after_a_lost_packet():
    truth = heart(72, 120)
    packets = [each for i, each in enumerate(strap(truth)) if i % 20 != 19]
    beats = of_type(reported(packets, until=122), "beat")
    steps = np.diff([beat.t for beat in beats]) - [beat.interval for beat in beats[1:]]
    assert np.count_nonzero(np.abs(steps) > 0.1) == 5
    assert beats[-1].t == pytest.approx(truth[-1], abs=1.0)


def test_a_strap_without_intervals_gives_its_rate():
    events = reported(Packet("hr", heart_packet(64), second + 0.5) for second in range(10))
    assert set(rates(events, 1)) == {64} and not of_type(events, "beat")


def test_lost_contact_and_silence_each_clear_the_rate():
    packets = list(strap(heart(72, 30), flags=6))
    packets += [Packet("hr", heart_packet(72, flags=4), 32 + second) for second in range(10)]
    events = reported(packets, until=60)
    assert statuses(events, 15, 29) == {"ok"}
    assert statuses(events, 34, 44) == {"no_contact"} and statuses(events, 46) == {"no_data"}


def test_a_strap_that_is_away_for_two_hours_shows_the_loss_and_resumes():
    truth = heart(72, 7300)
    events = reported(with_outages(strap(truth), [(40, 7240)]), tick_s=5.0)
    assert statuses(events, 42, 7240) == {"no_data"} and np.isnan(rates(events, 42, 7240)).all()
    assert rates(events, 7255, 7295) == pytest.approx(72, abs=2)
    assert [gap.duration for gap in of_type(events, "gap")] == pytest.approx([7200], abs=1.5)
    assert intervals_across_gaps(events) == 0


def test_pulse_intervals_come_late_and_in_batches():
    batch = bytes([3, *bytes(9)]) + struct.pack("<BHHB", 60, 1000, 10, 4) * 5
    events = reported((Packet("ppi", batch, at) for at in range(25, 90, 5)), "ppi")
    assert np.diff(beat_times(events)) == pytest.approx(1, abs=0.0051)
    assert rates(events, 35) == pytest.approx(60) and not of_type(events, "gap")


@pytest.mark.parametrize("ending", [[], [Down(5.5, "the link was lost")]])
def test_the_last_spo2_is_withdrawn_when_no_more_come(ending):
    packets = [Packet("oximeter", bytes.fromhex("00 62 00 D5 F2"), at) for at in range(1, 6)]
    events = reported(packets + ending, "oximeter", until=15)
    assert [level.percent for level in of_type(events, "spo2")] == [98] * 5 + [None]
    assert set(rates(events, 2, 5)) == {72.5} and statuses(events, 13) == {"no_data"}


@pytest.mark.parametrize("speed", [1.5, 10, 1000])
def test_a_rig_that_sends_faster_than_real_time_keeps_its_own_time(speed):
    samples = np.round(1000 * ecg("fs=130", 120)[0])[: 200 * 73]
    hurried = [
        p._replace(at=(i + 1) * 73 / 130 / speed) for i, p in enumerate(frames(samples, 130))
    ]
    assert beat_times(Air(hurried).events()) == pytest.approx(
        beat_times(watch(samples, 130)), abs=1e-6
    )


@pytest.mark.parametrize("spacing_s", [0.05, 0.001])
def test_a_rig_that_sends_beats_faster_than_real_time_keeps_them_apart(spacing_s):
    packets = [Packet("hr", bytes.fromhex("104b3303"), 1 + i * spacing_s) for i in range(90)]
    events = Air(packets, ("hr",), {}, until=packets[-1].at + 1).events()
    assert np.diff(beat_times(events)) == pytest.approx([0.8] * 89, abs=0.006)
    assert of_type(events, "hrv") and not of_type(events, "gap")
