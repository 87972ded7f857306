"""Files in the manner of each app, filled by the simulator."""

import csv
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from helpers import bcg, ecg, ppg, rates, recording, simulated, watch

from beatstream import InputError
from beatstream.sources.channels import Choice, choose
from beatstream.sources.registry import open_recording, open_source
from beatstream.sources.replay import Playback

ECG = np.round(1000 * ecg(seconds=20)[0], 3)
PPG = np.round(200 * ppg(seconds=20)[0] + 500)
AXES = np.round(bcg(seconds=20)[0], 5)
START = datetime(2024, 3, 5, 10, 59, 50)


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="export.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return str(tmp_path / name)

    return saved


def played(path, **flags):
    replay = open_source(str(path), Choice(**flags), Playback())
    [stream] = replay.streams
    return stream, np.concatenate([block.samples for block in replay.blocks()]).squeeze()


def lines(form, samples=ECG, comma=False):
    """`form` may use a row's number, its sample, and its time as seconds or as a date."""
    text = "".join(
        form.format(i=i, v=v, s=i / 250, at=START + timedelta(seconds=i / 250)) + "\n"
        for i, v in enumerate(samples)
    )
    return text.replace(".", ",") if comma else text


def watch_header(rate, unit="Unit"):
    return f'Name,A\nDatum,{START} +0100\nVersion,1.90\nGerät,"Watch6,2"\n{rate}\n\n\n{unit},µV\n\n'


def plux(*sensors):
    labels = [f"CH{n}" for n in range(len(sensors))]
    device = {"sensor": sensors, "label": labels, "column": ["nSeq", "DI", *labels]}
    header = json.dumps({"board": device | {"sampling rate": 250}})
    return f"# OpenSignals Text File Format. Version 1\n# {header}\n# EndOfHeader\n"


def chart(interval="0.004 s"):
    return f"Interval=\t{interval}\nChannelTitle=\tForce\tECG\nRange=\t2 V\t5 mV\nTopValue=\t9\t9\n"


SHIMMER = ["Timestamp_Unix", "ECG_EMG_Status1", "Accel_LN_X", "ECGtoHR", "ECG_LL-RA_24BIT"]
ECG_FILES = {
    "watch": watch_header("Sample Rate,250 hertz") + lines("{v}"),
    "watch, German": watch_header("Messrate,250 Hertz", "Einheit") + lines("{v}", comma=True),
    "watch, French": watch_header('Fréquence,"250,000\xa0hertz"') + lines('"{v}"', comma=True),
    "watch, Swedish": watch_header("Frekvens,250 hertz")
    + lines("{v}", comma=True).replace("-", "−"),
    "watch, Chinese": watch_header("采样速率,250赫兹", "单位") + lines("{v}"),
    "OpenSignals": plux("EDA", "ECG") + lines("{i}\t0\t{s}\t{v}\t"),
    "LabChart": chart() + lines("{s}\t1\t{v}"),
    "LabChart without times": chart("4 ms") + lines("1\t{v}"),
    "LabChart with dates and commas": chart("0,004 s") + lines("{s}\t3/5/2024\t1\t{v}", comma=True),
    "OpenBCI without names": "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n"
    + lines("{i}, 0.00, {v}, 0.00, {at:%H:%M:%S.%f}"),
    "Shimmer": '"sep=,"\n'
    + "".join(f"RESP_{name}_CAL," for name in SHIMMER)
    + "\nyyyy/mm/dd hh:mm:ss.000,no_units,m/(s^2),BPM,mV,\n"
    + lines("{at:%Y/%m/%d %H:%M:%S.%f},128,{v},70,{v},"),
    "Polar": "Phone timestamp;sensor timestamp [ns];ecg [uV]\n"
    + "".join(
        f"{START + timedelta(seconds=i // 73 * 0.292)};{6 * 10**17 + 4_000_000 * i};{v};\n"
        for i, v in enumerate(ECG)
    ),
    "mm:ss.0 over the hour": "time,ecg\n"
    + "".join(
        f"{START + timedelta(seconds=i / 250):%M:%S.%f}"[:7] + f",{v}\n" for i, v in enumerate(ECG)
    ),
    "whole seconds": "time,ecg\n" + lines("{at:%d.%m.%Y %H:%M:%S},{v}"),
    "spreadsheet days": "time,ecg\n"
    + "".join(f"{45356.5 + i / 250 / 86400:.11f},{v}\n" for i, v in enumerate(ECG)),
    "spaces in names": "Time [ms] ECG [mV]\n"
    + "".join(f"{4 * i} {v}\n" for i, v in enumerate(ECG)),
    "lead I": "t,I\n" + lines("{s},{v}"),
    "row numbers from R": '"t","ecg"\n'
    + "".join(f'"{i + 1}",{i / 250},{v}\n' for i, v in enumerate(ECG)),
    "a cut-off last line": "t,ecg\n" + lines("{s},{v}") + "2",
    "repeated headers": "t,ecg1\n" + lines("{s},{v}").replace("\n4.0,", "\nt,ecg1\n4.0,"),
    "an error in the clock": "t,ecg\n" + lines("{s},{v}").replace("\n4.0,", "\n#REF!,"),
    "a rate in kHz": "Sampling frequency: 0.25 kHz\nECG\n" + lines("{v}"),
    "no names": lines("{s},{v}"),
    "serial monitor": "10:59:49.000 -> Ready\n" + lines("{at:%H:%M:%S.%f} -> {v}"),
    "serial monitor with labels": lines("{at:%H:%M:%S}.000 -> low:0,ecg:{v}"),
    "labels without stamps": "".join(f"millis={4 * i} ECG={v}\n" for i, v in enumerate(ECG)),
}


@pytest.mark.parametrize("form", ECG_FILES)
def test_an_ecg_needs_no_flags(saved, form):
    stream, samples = played(saved(ECG_FILES[form]))
    assert (stream.signal, stream.fs) == ("ecg", pytest.approx(250, abs=0.05))
    assert np.array_equal(samples, ECG)


@pytest.mark.parametrize("start", ["1709636390.000000", "2024-03-05 10:59:50"])
def test_the_first_lines_of_an_empatica_file_are_no_samples(saved, start):
    path = saved(f"{start}\n64.000000\n" + lines("{v}", PPG))
    stream, samples = played(path)
    assert (stream.signal, stream.fs, samples.tolist()) == ("ppg", 64, PPG.tolist())
    assert open_recording(path).recorded_at.replace(tzinfo=UTC) == START.replace(tzinfo=UTC)


@pytest.mark.parametrize(
    "header",
    [
        "Zeit (s);Beschleunigung x (m/s²);Beschleunigung y (m/s²);Beschleunigung z (m/s²);Betrag",
        "seconds_elapsed;z;y;x;other",
        "Timestamp (s);Accelerometer X (g);Accelerometer Y (g);Accelerometer Z (g);Gyroscope X",
    ],
)
def test_an_accelerometer_brings_its_three_axes(saved, header):
    rows = lines("{s};{v[0]};{v[1]};{v[2]};1", AXES, comma=True)
    stream, samples = played(saved(f"{header}\n{rows}"))
    assert (stream.signal, stream.fs) == ("bcg", 250)
    assert np.array_equal(samples, AXES)


def test_a_gyroscope_is_not_taken_for_an_accelerometer(saved):
    rows = lines("{s},{v[0]},{v[1]},{v[2]}", AXES)
    path = saved(f"seconds_elapsed,z,y,x\n{rows}", "Gyroscope.csv")
    with pytest.raises(InputError, match="give --signal"):
        played(path)
    assert played(path, signal="bcg")[0].channels == ("z", "y", "x")


def test_a_serial_log_keeps_the_place_of_a_lead_off_and_skips_messages(saved):
    rows = lines("{at:%H:%M:%S.%f} -> {v:.0f}", PPG).splitlines()
    rows[100] = rows[100].partition("->")[0] + "-> !"
    rows.insert(200, rows[200].partition("->")[0] + "-> We created 1 object")
    _, samples = played(saved("\n".join(rows)), signal="ppg")
    assert np.array_equal(samples, np.where(np.arange(len(PPG)) == 100, np.nan, PPG), True)


def test_rows_that_were_held_up_are_no_gap(saved):
    stamps = np.arange(len(ECG)) // 10 * 0.04
    stamps[2000:2250] = stamps[2250]
    _, samples = played(saved("t,ecg\n" + "".join(map("{:.3f},{}\n".format, stamps, ECG))))
    assert np.array_equal(samples, ECG)


def test_a_changing_rate_goes_on_over_midnight(saved):
    t = np.r_[np.arange(0, 15, 1 / 30), np.arange(15, 40, 1 / 20)]
    late = datetime(2024, 3, 5, 23, 59, 40)
    rows = (f"{late + timedelta(seconds=s):%H:%M:%S.%f},{np.sin(s):.5f}\n" for s in t)
    stream, samples = played(saved("time,ppg\n" + "".join(rows)))
    assert samples == pytest.approx(np.sin(np.arange(len(samples)) / stream.fs), abs=0.001)
    assert len(samples) / stream.fs == pytest.approx(40, abs=0.1)


def test_the_column_with_the_heart_is_found_among_others(saved, caplog):
    caplog.set_level("INFO")
    noise = np.random.default_rng(0).normal(size=len(PPG))
    rows = "".join(f"{i / 250},{i % 256},{noise[i]:.3f},{v}\n" for i, v in enumerate(PPG))
    for flags in ({}, {"signal": "ppg"}):
        stream, samples = played(saved("t,A0,A1,A2\n" + rows), **flags)
        assert (stream.signal, samples.tolist()) == ("ppg", PPG.tolist())
    assert caplog.text.count("taking A2") == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines("{s},{v:.5f}", simulated("resp", "rate=15")[0]), "give --signal"),
        (lines("{s},{v[2]}", AXES), "give --signal"),
        (lines("{s},{v}", np.random.default_rng(0).normal(size=5000)), "give --signal"),
        ("t,ecg\n" + lines("{s:.3f},{v}", comma=True), "semicolons"),
        ("time,ecg\n" + lines("{i}000,{v}"), "give --fs"),
        ("frame,ecg\n" + "".join(f"{2 * i},{v}\n" for i, v in enumerate(ECG)), "give --fs"),
        (lines("{s}"), "only times or row numbers"),
        ("t (s),hr\n" + lines("{i},{v}", 80 + ECG[:99] % 3), "too slow for a waveform.*of rates"),
        ("t,ecg\n" + "\n".join(sorted(lines("{s},{v}").split(), key=lambda r: r[-2:])), "order"),
    ],
    ids=lambda value: value[:24],
)
def test_what_cannot_be_known_is_asked_for(saved, text, message):
    with pytest.raises(InputError, match=message):
        played(saved(text))


def test_a_workbook_reads_like_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "at rest"])
    sheet = book.create_sheet("Data")
    sheet.append(["Resting ECG"])
    sheet.append([None, "Time", "ECG (µV)"])
    for i, value in enumerate(ECG[:2500].tolist()):
        sheet.append([None, START + timedelta(seconds=i / 250), value])
    book.save(path := tmp_path / "rest.xlsx")
    stream, samples = played(path)
    assert (stream.fs, samples.tolist()) == (250, ECG[:2500].tolist())
    assert open_recording(str(path)).recorded_at == START
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged"):
        played(path)


def test_the_public_text_files_give_their_rates():
    folder = recording("formats")
    with (folder / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"].endswith((".csv", ".txt"))]
    for row in rows:
        clockless = row["file"].startswith(("heartpy/data.csv", "x-imu"))
        choice = Choice("ecg" if "eeg" in row["file"] else None)
        choice = Choice(fs=float(row["fs"])) if clockless else choice
        opened = open_recording(str(folder / row["file"]), choice.fs)
        [(stream, columns)] = choose(opened, choice).items()
        assert stream.signal == row["signal"], row
        if row["fs"]:
            assert stream.fs == pytest.approx(float(row["fs"]), rel=0.002), row
        if row["rate"]:
            samples = np.concatenate([block.samples for block in opened.read(columns, 0, None)])
            events = watch(samples, stream.fs, signal=stream.signal, channels=stream.channels)
            assert np.nanmedian(rates(events)) == pytest.approx(float(row["rate"]), abs=3), row
