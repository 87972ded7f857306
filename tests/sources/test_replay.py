import asyncio
from types import SimpleNamespace

import numpy as np
import pytest
import wfdb

from beatstream import InputError
from beatstream.sources import replay as replay_module
from beatstream.sources.channels import Choice
from beatstream.sources.registry import open_source
from beatstream.sources.replay import Playback

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (70_000, 4))


@pytest.fixture(params=["212", "16"])
def record(tmp_path, request):
    wfdb.wrsamp(
        "r",
        250,
        ["mV"] * 4,
        ["PLETH", "II", "V", "twin"],
        d_signal=COUNTS,
        fmt=[request.param] * 4,
        adc_gain=[1] * 4,
        baseline=[0] * 4,
        write_dir=str(tmp_path),
    )
    header = tmp_path / "r.hea"
    header.write_text(header.read_text().replace("twin", "V"))
    return tmp_path / "r"


def played(path, channels=(), **playback):
    replay = open_source(str(path), Choice("ecg", channels), Playback(**playback))
    samples = np.concatenate([block.samples for block in replay.blocks()])
    return dict(zip((stream.name for stream in replay.streams), samples.T.tolist(), strict=True))


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
def test_the_first_channel_of_the_signal_is_played_whole(record, suffix):
    assert played(f"{record}{suffix}") == {"ecg": COUNTS[:, 1].tolist()}


def test_channels_are_chosen_by_name_or_index(record, caplog):
    assert played(record, ["v"]) == {"ecg": COUNTS[:, 2].tolist()}
    assert "2 channels named v" in caplog.text
    assert played(record, ["3", "II"]) == {
        "ecg-V": COUNTS[:, 3].tolist(),
        "ecg-II": COUNTS[:, 1].tolist(),
    }
    assert len(played(record, ["all"])) == 3
    with pytest.raises(InputError, match=r"choose from 0 \(PLETH\), 1 \(II\)"):
        played(record, ["aVR"])


def test_a_pulse_sensor_brings_its_companions(tmp_path):
    path = tmp_path / "wrist.csv"
    path.write_text("ppg,temp,ppg2,acc_x,acc_y,acc_z,ecg\n" + "1,2,3,4,5,6,7\n" * 9)

    def channels(*wanted):
        replay = open_source(str(path), Choice(None, wanted, 125), Playback())
        return {stream.name: stream.channels for stream in replay.streams}

    wristband = ("ppg", "ppg2", "acc_x", "acc_y", "acc_z")
    assert channels() == {"ppg": wristband}
    assert channels("all") == {"ppg": wristband, "ecg": ("ecg",)}
    assert channels("ppg2") == {"ppg": ("ppg2",)}


def test_start_and_duration_count_signal_time(record):
    assert played(record, start=100.004, duration=2) == {"ecg": COUNTS[25_001:25_501, 1].tolist()}
    with pytest.raises(InputError, match="ends before --start"):
        played(record, start=280)


def test_a_loop_marks_each_join_as_a_gap(record):
    samples = np.array(played(record, start=270, duration=25, loop=True)["ecg"])
    expected = np.tile(COUNTS[67_500:, 1], 3)[:6250].astype(float)
    expected[2500:2515] = expected[5000:5015] = np.nan
    assert np.array_equal(samples, expected, equal_nan=True)


def test_a_cut_off_record_is_refused_with_a_way_to_play_the_rest(record):
    signals = record.with_suffix(".dat")
    signals.write_bytes(signals.read_bytes()[: signals.stat().st_size // 2])
    with pytest.raises(InputError, match=r"cut off.*--duration 140$"):
        played(record)
    assert played(record, duration=140) == {"ecg": COUNTS[:35_000, 1].tolist()}


@pytest.mark.parametrize(
    ("suffix", "content", "message"),
    [
        (".hea", b"", "is empty"),
        (".hea", b"r 4 250 70000\nr.dat 16\n", "cut off or is not a WFDB header"),
        (".hea", b"\x00\xff" * 99, "not a WFDB header"),
        (".hea", b"r 1 250 9999999999999\nr.dat 16 1 12 0 0 0 0 II\n", "cut off"),
        (".hea", b"r 1 250 9\nlost.dat 16 1 12 0 0 0 0 II\n", "needs lost.dat"),
        (".dat", b"", "is empty"),
    ],
)
def test_a_damaged_record_is_refused(record, suffix, content, message):
    record.with_suffix(suffix).write_bytes(content)
    with pytest.raises(InputError, match=message):
        played(record)


def test_pacing_does_not_drift_when_every_sleep_runs_late(monkeypatch):
    clock = SimpleNamespace(now=0.0)

    async def sleep(seconds):
        clock.now += max(seconds, 0) + 0.005

    monkeypatch.setattr(replay_module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(
        replay_module, "asyncio", SimpleNamespace(sleep=sleep, to_thread=asyncio.to_thread)
    )

    async def lateness():
        replay = open_source("sim:ecg?fs=129.7", Choice(), Playback(speed=2, duration=600))
        return [clock.now - (c.t + len(c.samples) / 129.7) / 2 async for c in replay]

    late = asyncio.run(lateness())
    assert 0 < min(late) <= max(late) < 0.011
    assert clock.now == pytest.approx(300, abs=0.02)
