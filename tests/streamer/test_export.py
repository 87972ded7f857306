"""Exports, read back by other programs' readers and by our own."""

import asyncio
import csv
import json
import logging
import re
import signal
from contextlib import closing
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
import wfdb
from helpers import cli, ecg, of_type, ppg, program, simulated, until
from playwright.sync_api import sync_playwright

import beatstream
from beatstream import InputError
from beatstream.exports import report
from beatstream.exports.export import export
from beatstream.run import Run
from beatstream.sources.base import Chunk, Departure, Measurement, Stream

EVENTFUL = "sim:ecg?fs=129.7&pause=20-30&leadoff=45-50&duration=70"


def events_of(source, **flags):
    async def collect():
        return [event async for event in beatstream.stream(source, speed="max", **flags)]

    return asyncio.run(collect())


def beats_of(source, **flags):
    return np.array([beat.t for beat in of_type(events_of(source, **flags), "beat")])


def record(path, items):
    async def source():
        for item in items:
            yield item

    with closing(Run.of({"sources": [source()], "speed": "max", "record": str(path)})) as run:
        asyncio.run(run.play())
    return path


def by_second(streams, seconds, first=0, pace=1.0):
    """Chunks of each stream in turn, stamped by a clock that takes `pace` for each second."""
    for second in range(first, first + seconds):
        for stream, samples in streams.items():
            start, stop = round(second * stream.fs), round((second + 1) * stream.fs)
            yield Chunk(stream, samples[start:stop], pace * start / stream.fs)


def write(source, *outs, bed=None, force=False, **flags):
    return export(str(source), list(map(str, outs)), flags, bed=bed, force=force)


def noted(edf, text):
    return [(note.onset, note.duration) for note in edf.annotations if note.text == text]


def onsets(edf, text):
    return np.array([onset for onset, _ in noted(edf, text)])


def table(path, **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="", encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A folder with every format, the samples, and the events that `run` gives."""
    folder = tmp_path_factory.mktemp("night")
    write(EVENTFUL, *(folder / name for name in ("n.edf", "n", "n.csv", "n.txt", "n.html")))
    return folder, ecg(EVENTFUL.partition("?")[2], 70)[0], events_of(EVENTFUL)


def asystole(events):
    return [alarm.t for alarm in of_type(events, "alarm") if alarm.name == "asystole"]


def test_edf_holds_the_samples_the_beats_the_alarms_and_the_holes(night):
    folder, samples, events = night
    edf, there = edfio.read_edf(folder / "n.edf"), ~np.isnan(samples)
    assert edf.signals[0].sampling_frequency == pytest.approx(129.7, abs=1e-9)
    error = edf.signals[0].data[: len(samples)] - samples
    assert np.abs(error[there]).max() < np.ptp(samples[there]) / 130_000
    trusted = [beat.t for beat in of_type(events, "beat") if beat.trusted]
    assert onsets(edf, "Beat") == pytest.approx(trusted, abs=1e-4)
    start, end = asystole(events)
    assert noted(edf, "Alarm: asystole") == [pytest.approx((start, end - start), abs=1e-3)]
    assert noted(edf, "Missing: ecg") == [pytest.approx((45, 5), abs=0.01)]
    assert beats_of(folder / "n.edf", duration=44) == pytest.approx(
        beats_of(EVENTFUL, duration=44), abs=1e-3
    )


def test_wfdb_holds_the_samples_and_scores_perfectly_against_its_labels(night):
    folder, samples, events = night
    read, marks = wfdb.rdrecord(folder / "n"), wfdb.rdann(str(folder / "n"), "atr")
    assert read.p_signal[:, 0] == pytest.approx(samples, abs=2e-5, nan_ok=True)
    digital = wfdb.rdrecord(folder / "n", physical=False)
    assert digital.calc_checksum()[0] == digital.checksum[0] % 65536
    notes = dict(zip(marks.aux_note, marks.sample / marks.fs, strict=True))
    rang = [notes[f"alarm {state}: asystole"] for state in ("on", "off")]
    assert rang == pytest.approx(asystole(events), abs=0.005)
    total = json.loads(cli("score", folder / "n", "--json", "--tolerance", 0.01).stdout)["total"]
    assert (total["tp"], total["fp"], total["fn"]) == (len(of_type(events, "beat")), 0, 0)


def test_csv_is_lossless_and_replays_with_the_same_beats(night):
    folder, samples, events = night
    rows = np.genfromtxt(folder / "n.csv", delimiter=",", names=True)
    beats = [beat.t for beat in of_type(events, "beat")]
    assert np.array_equal(rows["ecg"], samples, equal_nan=True)
    assert "nan" not in (folder / "n.csv").read_text()
    assert rows["time_s"][rows["ecg_peak"] > 0] == pytest.approx(beats, abs=1 / 129.7)
    ringing = rows["time_s"][rows["asystole_status"] == 1]
    assert ringing[[0, -1]] == pytest.approx(asystole(events), abs=0.012)
    assert beats_of(folder / "n.csv", channel="all").tolist() == beats


def test_rr_intervals_are_the_true_ones_and_none_spans_a_gap(tmp_path, caplog):
    caplog.set_level(logging.INFO, "beatstream")
    truth = np.diff(ecg("leadoff=20-25", 60)[2])
    write("sim:ecg?leadoff=20-25", tmp_path / "rr.txt", duration=60)
    assert np.loadtxt(tmp_path / "rr.txt") == pytest.approx(1000 * truth[truth < 2], abs=3)
    assert "; 1 left out" in caplog.text


def test_a_list_of_intervals_comes_out_as_it_went_in_and_has_no_waveform(tmp_path, rng, capsys):
    given = rng.integers(780, 860, 80)
    np.savetxt(tmp_path / "rr.txt", given, "%d")
    export(str(tmp_path / "rr.txt"), ["-"], {}, "rr")
    assert list(map(float, capsys.readouterr().out.split())) == given.tolist()
    with pytest.raises(InputError, match="beats but no waveform"):
        write(tmp_path / "rr.txt", tmp_path / "a.html", tmp_path / "a.edf")
    assert [path.name for path in tmp_path.iterdir()] == ["rr.txt"]


def test_streams_of_awkward_rates_keep_their_time(tmp_path):
    heart, _, truth = ecg("fs=250.0371", 120)
    pulse, breath = ppg("fs=29.9713", 120)[0], simulated("resp", "fs=25", 120)[0]
    streams = {Stream("ppg", 29.9713): pulse, Stream("ecg", 250.0371): heart}
    streams[Stream("resp", 25, channels=("fbg_nm",))] = breath
    source = record(tmp_path / "n.xdf", by_second(streams, 120))
    made = write(source, *(tmp_path / name for name in ("n.edf", "n", "n.csv", "n.txt")))
    assert {"n_ecg.hea", "n_resp.atr", "n_ecg.csv", "n_resp.csv"} < {path.name for path in made}
    edf = edfio.read_edf(tmp_path / "n.edf")
    for channel, (stream, samples) in zip(edf.signals, streams.items(), strict=True):
        t = np.arange(int(119 * channel.sampling_frequency)) / channel.sampling_frequency
        expected = np.interp(t, np.arange(len(samples)) / stream.fs, samples)
        assert np.std(channel.data[: len(t)] - expected) < 0.05 * np.std(samples)
    assert onsets(edf, "Beat: ecg")[:130] == pytest.approx(truth[:130], abs=0.005)
    assert wfdb.rdrecord(tmp_path / "n_resp").p_signal[:, 0] == pytest.approx(breath, abs=1e-5)
    intervals = np.loadtxt(tmp_path / "n.txt")
    assert intervals[:130] == pytest.approx(1000 * np.diff(truth)[:130], abs=2)
    write(source, tmp_path / "pulse.txt", channel=["ppg"])
    assert 0.1 < np.std(np.loadtxt(tmp_path / "pulse.txt")[:100] - intervals[:100]) < 100


def test_labels_stay_on_their_r_waves_when_the_clock_drifted(tmp_path):
    samples, fs, truth = ecg("pause=80-90", 100)
    source = record(tmp_path / "n.xdf", by_second({Stream("ecg", fs): samples}, 100, pace=1.02))
    write(source, tmp_path / "n", tmp_path / "n.edf")
    marks, edf = wfdb.rdann(str(tmp_path / "n"), "atr"), edfio.read_edf(tmp_path / "n.edf")
    assert marks.fs == pytest.approx(fs / 1.02, rel=1e-3)
    assert marks.sample[np.isin(marks.symbol, ["N", "Q"])] == pytest.approx(truth * fs, abs=1.5)
    assert onsets(edf, "Beat")[:90] == pytest.approx(1.02 * truth[:90], abs=0.02)
    assert onsets(edf, "Alarm: asystole") == pytest.approx(asystole(events_of(source))[:1], abs=0.1)


def test_a_ward_needs_a_bed_and_one_that_comes_back_goes_on(tmp_path):
    one, two = (Stream("ecg", 250, bed=bed) for bed in ("one", "two"))
    slow, fast = ecg("rate=60&hrv=0", 40)[0], ecg("rate=100&hrv=0", 40)[0]
    items = [*by_second({one: slow, two: fast}, 20), Departure(two)]
    source = record(tmp_path / "w.xdf", [*items, *by_second({one: slow, two: fast}, 20, 20)])
    with pytest.raises(InputError, match="holds 2 beds; give --bed with one of one, two"):
        write(source, tmp_path / "n.csv")
    write(source, tmp_path / "n.csv", tmp_path / "n.txt", bed="two")
    rows = np.genfromtxt(tmp_path / "n.csv", delimiter=",", names=True)
    assert np.array_equal(rows["ecg"], fast)
    assert rows["ecg"][rows["ecg_peak"] == 1].min() > 0.7
    assert np.loadtxt(tmp_path / "n.txt") == pytest.approx(600, abs=3)


def test_a_files_date_and_units_are_kept(tmp_path):
    began = datetime(2024, 3, 5, 23, 59, 50)
    lead = edfio.EdfSignal(1000 * ecg("", 40)[0], 250, label="A1", physical_dimension="uV")
    dated = edfio.Recording(startdate=began.date())
    edfio.Edf([lead], recording=dated, starttime=began.time()).write(tmp_path / "in.edf")
    write(tmp_path / "in.edf", tmp_path / "n.edf", tmp_path / "n", signal="ecg", start=12.5)
    edf, header = edfio.read_edf(tmp_path / "n.edf"), wfdb.rdheader(tmp_path / "n")
    assert edf.startdatetime == header.base_datetime == began + timedelta(seconds=12.5)
    assert (edf.signals[0].physical_dimension, header.units) == ("uV", ["uV"])
    marked = sorted([*onsets(edf, "Beat"), *onsets(edf, "Doubtful beat")])
    assert marked == pytest.approx(beats_of(tmp_path / "n.edf"), abs=1e-3)
    assert noted(edf, "Missing: ecg") == [pytest.approx((27.5, 0.5))]


@pytest.mark.parametrize(
    ("size", "offset", "whole"), [(1e-9, 0, False), (1e9, -3e9, False), (900, 8e6, True)]
)
def test_any_units_fit_16_bits_and_counts_stay_exact(tmp_path, size, offset, whole):
    samples = size * ecg("", 12)[0] + offset
    samples = samples.round() if whole else samples
    write(table(tmp_path / "in.csv", ecg=samples), tmp_path / "n.edf", tmp_path / "n", fs=250)
    within = 1e-6 if whole else np.ptp(samples) / 100_000
    assert edfio.read_edf(tmp_path / "n.edf").signals[0].data == pytest.approx(samples, abs=within)
    assert wfdb.rdrecord(tmp_path / "n").p_signal[:, 0] == pytest.approx(samples, abs=within)


def test_a_glitch_is_clipped_aloud_and_spares_the_signal(tmp_path, caplog):
    samples = ecg("", 30)[0]
    samples[100] = 1e7
    write(table(tmp_path / "in.csv", ecg=samples), tmp_path / "n.edf", fs=250)
    read = edfio.read_edf(tmp_path / "n.edf").signals[0].data
    assert read[101:] == pytest.approx(samples[101:], abs=1e-4)
    assert "to 1e+07, which are clipped" in caplog.text


def test_names_stay_text_in_a_spreadsheet_and_ascii_in_edf(tmp_path):
    stream = Stream("ecg", 250, "@ecg", ("=ecg(Bröst);=1",))
    source = record(tmp_path / "n.xdf", by_second({stream: -ecg("", 10)[0]}, 10))
    write(source, tmp_path / "n.csv", tmp_path / "n.edf")
    names, *rows = csv.reader((tmp_path / "n.csv").read_text("utf-8").splitlines())
    assert names == ["time_s", "'=ecg(Bröst) =1", "'@ecg_peak"]
    assert min(float(row[1]) for row in rows) < -0.5
    assert edfio.read_edf(tmp_path / "n.edf").labels == ("=ecg(Brost);=1",)


def test_long_names_still_tell_their_signal_and_axis_in_edf(tmp_path):
    axes = tuple(f"Linear Acceleration {axis} (m/s^2)" for axis in "xyz")
    streams = {Stream("bcg", 100, channels=axes): simulated("bcg", "fs=100", 5)[0]}
    streams[Stream("ecg", 250, channels=("Chest sensor no. 7 ECG 1",))] = ecg("", 5)[0]
    write(record(tmp_path / "n.xdf", by_second(streams, 5)), tmp_path / "n.edf")
    labels = edfio.read_edf(tmp_path / "n.edf").labels
    assert labels == (*(f"Linear Acceler {axis}" for axis in "xyz"), "ecg Chest sens 1")


def test_the_report_tells_the_night_and_leaves_gaps_open(night):
    folder, _, events = night
    page, rates = (folder / "n.html").read_text("utf-8"), of_type(events, "rate")
    shown = [rate.per_minute for rate in rates if rate.per_minute]
    page, (start, end) = page.replace("\xa0", " "), asystole(events)
    assert f"Median {np.median(shown):.0f} bpm" in page
    assert f"0:00:{int(start)}</td><td>Asystole</td><td>{end - start:.0f} s" in page
    assert float(re.search(r"<td>([\d.]+)\s%", page)[1]) == pytest.approx(
        100 * len(shown) / 70, abs=0.1
    )
    assert "no contact 5 s" in page and "heart 40 to 140 bpm" in page
    assert re.search(r'"mean heart" d="([^"]*)', page)[1].count("M") == 3
    assert "Breathing" not in page and "SpO" not in page


def test_a_report_of_no_signal_has_no_rate_and_a_bounded_list(tmp_path, monkeypatch):
    write("sim:ecg?leadoff=0-40", tmp_path / "n.html", duration=40)
    page = (tmp_path / "n.html").read_text("utf-8")
    assert "no rate at any time" in page and "until the end" in page and "Median" not in page
    monkeypatch.setattr(report, "_MOST_ALARMS", 1)
    write("sim:ecg?pause=15-22,40-55", tmp_path / "n.html", duration=70, force=True)
    page = (tmp_path / "n.html").read_text("utf-8")
    assert re.findall(r"<td>0:00:(\d)\d</td>", page) == ["4"] and "most urgent and longest" in page


def test_the_report_fits_a_phone_asks_for_nothing_and_keeps_names_as_text(tmp_path):
    name = "<img src=x>" + "W" * 60
    stream = Stream("ppg", 50, name)
    items = []
    for chunk in by_second({stream: ppg("fs=50", 60)[0]}, 60):
        items += [chunk, Measurement(stream, "spo2", None if 20 < chunk.t < 40 else 96.0)]
    write(record(tmp_path / "<i>&.xdf", items), tmp_path / "n.html", breathing=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium", "chromium"))
        page, asked = browser.new_page(viewport={"width": 360, "height": 700}), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto((tmp_path / "n.html").as_uri())
        text = page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("img, i, script").count() == 0 and len(asked) == 1
    for words in (name, "<i>&.xdf", "Not a medical device", "Median 96 %", "resp (from PPG)"):
        assert words in text


@pytest.mark.parametrize(
    ("source", "outs", "message"),
    [
        ("sim:ecg", ["a.edf"], "never ends; give --duration"),
        ("serial:nowhere", ["a.edf"], "live source"),
        ("-", ["a.edf"], "live source"),
        ("absent.csv", ["a.edf"], "absent.csv"),
        (EVENTFUL, [], "NAME.edf, NAME.csv"),
        (EVENTFUL, ["a.pdf"], "cannot tell a format"),
        (EVENTFUL, ["-"], "--format csv"),
        (EVENTFUL, ["a b"], "only letters"),
        (EVENTFUL, ["a", "a.hea"], "twice"),
        (EVENTFUL, ["no/a.edf"], "no folder"),
        (EVENTFUL, ["."], "is a folder"),
        ("sim:resp?duration=20", ["a.edf", "a.txt"], "no heart signal"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_nothing(tmp_path, monkeypatch, source, outs, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        write(source, *outs)
    assert not list(tmp_path.iterdir())


def test_nothing_is_replaced_unasked_and_never_the_input(night):
    folder = night[0]
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match="--force"):
        write(EVENTFUL, folder / "n.edf", duration=5)
    for source, out in (("n.csv", "n.csv"), ("n", "n.dat"), ("n.hea", "n")):
        with pytest.raises(InputError, match="the recording itself"):
            write(folder / source, folder / out, force=True, duration=5)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_command_takes_a_config_but_not_its_outputs(tmp_path):
    config = tmp_path / "bed.toml"
    config.write_text(f"sources = 'sim:ppg'\nalarm_low = 55\nloop = true\njsonl = '{tmp_path}/e'")
    done = cli("export", EVENTFUL, "-o", tmp_path / "n.html", "--config", config)
    assert (done.returncode, done.stdout) == (0, "")
    assert "heart 55 to 140 bpm" in (tmp_path / "n.html").read_text("utf-8")
    assert {path.name for path in tmp_path.iterdir()} == {"bed.toml", "n.html"}


def test_a_stopped_export_leaves_no_file(tmp_path, launch):
    process = launch("export", "sim:ecg", tmp_path / "n.edf", "--duration", 80_000)
    until(lambda: list(tmp_path.iterdir()))
    process.send_signal(signal.SIGINT)
    assert "stopped before" in process.communicate()[1]
    assert not list(tmp_path.iterdir())
