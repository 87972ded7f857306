"""XDF as other programs write it. pyxdf vouches for the files that are made here."""

import struct

import numpy as np
import pytest
import pyxdf
from helpers import beat_times, collect, ecg, of_type, ppg

from beatstream import InputError
from beatstream.sources.registry import open_recording


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, name, kind, fs, rows, stamps, labels=(), form="float32", offset=0.0):
    """A stamp of NaN is left out, as LabRecorder leaves out those that follow from the rate."""
    channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    info = (
        f"<?xml version='1.0'?><info><name>{name}</name><type>{kind}</type>"
        f"<channel_count>{rows.shape[1]}</channel_count><nominal_srate>{fs}</nominal_srate>"
        f"<channel_format>{form}</channel_format><desc><channels>{channels}</channels></desc></info>"
    )
    tag = struct.pack("<I", number)
    data = chunk(2, tag + info.encode()) + chunk(4, tag + struct.pack("<dd", 0, offset))
    values = rows.astype({"float32": "<f4", "int16": "<i2"}[form])
    for first in range(0, len(rows), 120):
        pairs = list(zip(stamps[first : first + 120], values[first : first + 120], strict=True))
        body = [
            (b"\0" if np.isnan(t) else struct.pack("<Bd", 8, t)) + v.tobytes() for t, v in pairs
        ]
        data += chunk(3, tag + struct.pack("<BB", 1, len(body)) + b"".join(body))
    return data


def saved(path, *streams):
    header = b"<?xml version='1.0'?><info><version>1.0</version></info>"
    path.write_bytes(b"XDF:" + chunk(1, header) + b"".join(streams))
    return path


def test_values_are_those_that_pyxdf_reads(tmp_path, rng):
    rows = rng.integers(-999, 999, (500, 3))
    stamps = np.where(
        (np.arange(500) == 0) | (rng.random(500) < 0.3), 7 + np.arange(500) / 100, np.nan
    )
    path = saved(tmp_path / "a.dat", stream(9, "amp", "EEG", 100, rows, stamps, form="int16"))
    recording = open_recording(str(path))
    ours = np.vstack([block.samples for block in recording.read([2, 0], 0, None)])
    assert np.array_equal(ours, pyxdf.load_xdf(str(path))[0][0]["time_series"][:, [2, 0]])
    assert (recording.names, recording.fs) == (["amp 0", "amp 1", "amp 2"], 100)


def test_streams_share_an_axis_and_keep_their_gaps_and_true_rates(tmp_path, rng):
    (heart, _, beats), (pulse, _, pulses) = ecg(seconds=40), ppg("fs=64", 40)
    kept = np.r_[0:5000, 5500:10000]
    eeg = np.column_stack([rng.standard_normal(len(heart)), heart])[kept]
    stamps = 1000 + kept / 250 + rng.uniform(0, 0.003, len(kept))
    path = saved(
        tmp_path / "a.xdf",
        stream(1, "amp", "EEG", 245, eeg, stamps, ("Cz", "ECG")),
        stream(2, "wrist", "PPG", 0, pulse[:, None], 5 + np.arange(len(pulse)) / 64, offset=998),
    )
    events = collect(path, channel="all")
    ours = {name: [e for e in events if e.stream == name] for name in ("ecg", "ppg")}
    assert beat_times(ours["ecg"])[-10:] == pytest.approx(beats[-10:], abs=0.02)
    assert [(g.t, g.duration) for g in of_type(ours["ecg"], "gap")] == [
        pytest.approx((20, 2), abs=0.02)
    ]
    assert np.abs(pulses + 3 - beat_times(ours["ppg"])[10]).min() < 0.05


@pytest.mark.parametrize(
    ("info", "words"),
    [
        ("<info><channel_count>99999999999</channel_count></info>", "claims 99999999999 channels"),
        ("<!DOCTYPE a [<!ENTITY b 'c'>]><info/>", "entities"),
        ("<info><name>keys</name><channel_count>1</channel_count></info>", "keys: text"),
    ],
)
def test_a_file_without_samples_says_why(tmp_path, info, words):
    with pytest.raises(InputError, match=words):
        open_recording(str(saved(tmp_path / "a.xdf", chunk(2, bytes(4) + info.encode()))))
