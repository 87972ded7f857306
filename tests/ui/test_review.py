"""The workbench's analysis, which needs no window."""

import tomllib

import numpy as np
import pytest
from helpers import beat_times, cli, collect, ecg, json_lines, of_type, until, watch

from beatstream import Monitor, config
from beatstream.dsp.resp import published
from beatstream.reference import Against
from beatstream.sources.channels import Choice
from beatstream.sources.errors import InputError
from beatstream.sources.replay import Playback
from beatstream.ui.review import modes, spectra
from beatstream.ui.review.bench import Bench
from beatstream.ui.review.run import full_run
from beatstream.ui.review.settings import Settings, over_recorded
from beatstream.ui.review.study import open_study
from beatstream.ui.review.trace import Trace
from beatstream.ui.review.view import View
from beatstream.ui.review.worker import Worker


def study_of(source, start=0, duration=40, labels=None):
    return open_study(source, Choice(), Playback(1, start, duration), Against(labels=labels))


def run_of(study, method=None, **given):
    steps = full_run(study, Settings.checked(study.stream, method, given))
    try:
        while True:
            next(steps)
    except StopIteration as done:
        return done.value


def settled(bench):
    until(bench.poll)
    return bench.outcome


@pytest.mark.parametrize("signal", ["ecg", "ppg", "bcg", "resp"])
def test_a_run_gives_the_events_and_inner_signals_of_the_live_monitor(signal):
    study = study_of(f"sim:{signal}?snr=15&rate={20 if signal == 'resp' else 70}")
    run, channels = run_of(study), study.stream.channels
    assert run.events == watch(study.samples, 250, signal=signal, channels=channels)
    live = Monitor(signal, 250, channels=channels)
    live.push(study.samples[: 26 * 250])
    detail = live._detail(8)
    count, first = round(5 * detail.fs), round(detail.start * detail.fs)
    for name, trace in (("filtered", run.inner.front), ("threshold", run.inner.threshold)):
        seen = getattr(detail, name)[:count]
        near = pytest.approx(seen, abs=0.02 * np.abs(seen).max())
        assert trace.values[first : first + count] == near


def test_stretches_without_a_rate_say_why():
    stretches = run_of(study_of("sim:ecg?leadoff=20-25")).timeline.no_rate
    assert stretches.reasons[0] == "learning"
    lost = stretches.reasons.index("no contact")
    assert (stretches.starts[lost], stretches.ends[lost]) == pytest.approx((20, 25), abs=1)


def test_labels_follow_start_and_duration():
    with Bench(study_of("sim:ecg", start=100.1, duration=20), None, {}, 0.01) as bench:
        figures = settled(bench).verdict.figures
    assert figures["tp"] >= 23
    assert figures["fp"] == 0 and figures["fn"] <= 1


def test_errors_are_told_apart_and_the_tolerance_rescores_without_a_rerun(tmp_path):
    truth = study_of("sim:ecg").reference.labels.times
    labels = np.r_[np.delete(truth, 10), truth[20] + 0.4]
    labels[29] += 0.1
    np.savetxt(tmp_path / "labels.csv", labels)
    with Bench(study_of("sim:ecg", labels=tmp_path / "labels.csv"), None, {}, 0.15) as bench:
        loose = settled(bench)
        bench.judge(0.05, False)
        strict = settled(bench)
    assert loose.verdict.errors() == [
        (pytest.approx(truth[10], abs=0.01), "false"),
        (pytest.approx(truth[20] + 0.4), "missed"),
    ]
    assert len(strict.verdict.errors()) == 4
    assert strict.run is loose.run


def test_no_interval_across_a_gap_counts_towards_agreement():
    with Bench(study_of("sim:ecg?leadoff=20-25"), None, {}, 0.15) as bench:
        agreement = settled(bench).verdict.agreement
    assert agreement.means.max() < 1
    assert agreement.limits() == pytest.approx((0, 0, 0), abs=0.003)


def test_the_newest_request_wins_and_a_bad_one_keeps_the_last_run():
    with Bench(study_of("sim:ecg"), "stockwell", {}, 0.15) as bench:
        for refractory_s in (0.3, 0.4, 1.0):
            bench.change({"refractory_s": refractory_s})
        good = settled(bench)
        assert np.diff(beat_times(good.run.events)).min() >= 0.95
        bench.change({"low_hz": 30.0})
        assert settled(bench) is good
        assert "must be below high_hz" in bench.error


def test_an_endless_job_holds_up_neither_a_rerun_nor_its_peers():
    def counting(steps):
        yield from range(steps)
        return steps

    worker = Worker()
    endless, peer = worker.start(counting(10**12), False), worker.start(counting(100), False)
    until(lambda: peer.over)
    urgent = worker.start(counting(100), True)
    until(lambda: urgent.over)
    assert (peer.result, urgent.result, endless.over) == (100, 100, False)
    worker.close()


def test_settings_hold_only_what_differs_from_the_defaults():
    stream = study_of("sim:ecg", duration=1).stream
    given = {"retries": "5", "threshold": "0.3", "window": "8"}
    assert tomllib.loads(Settings.checked(stream, "stockwell", given).toml()) == {
        "method": "stockwell",
        "set": {"ecg": {"retries": 5, "window": 8.0}},
    }


def test_saved_settings_leave_a_runs_other_signals_alone(tmp_path):
    stream = study_of("sim:ecg", duration=1).stream
    settings = Settings.checked(stream, "stockwell", {"refractory_s": "1.1"})
    (saved := tmp_path / "ecg.toml").write_text(settings.toml())
    events = collect("sim:ecg", "sim:resp", config=saved, duration=20)
    assert 8 < len(beat_times(events)) < 16 and of_type(events, "breath")
    flags = config.load(saved)
    assert (
        Settings.checked(stream, flags["method"], config.parse_settings(flags["set"])) == settings
    )


def test_the_signal_is_saved_only_if_the_recording_does_not_tell_it(tmp_path):
    for name, needed in (("ecg", False), ("volts", True)):
        np.savetxt(tmp_path / "a.csv", ecg(seconds=2)[0], header=name, comments="")
        study = open_study(str(tmp_path / "a.csv"), Choice("ecg", fs=250), Playback(), Against())
        assert ("signal" in tomllib.loads(Settings("ecg").toml(study.needs_signal))) == needed


def test_a_recording_opens_with_the_settings_that_it_was_made_with(tmp_path):
    path, made = str(tmp_path / "a.xdf"), {"retries": 5, "ecg": {"refractory_s": 0.4}}
    collect("sim:ecg", "sim:resp", method="stockwell", set=made, record=path, duration=2)
    assert over_recorded(path, "ecg", {"set": {"retries": "1"}}) == {
        "method": "stockwell",
        "set": {"retries": "1", "refractory_s": "0.4"},
    }
    assert over_recorded(path, "ecg", {"method": "learned"}) == {"method": "learned", "set": {}}
    study = open_study(path, Choice(channels=["resp"]), Playback(), Against())
    flags = over_recorded(path, study.stream.signal, {})
    assert Settings.checked(study.stream, flags["method"], flags["set"]).signal == "resp"


def test_saved_settings_give_the_same_beats_in_a_run(tmp_path):
    run = run_of(study_of("sim:ecg", duration=20), "stockwell", refractory_s="1.1")
    (config := tmp_path / "ecg.toml").write_text(run.settings.toml())
    flags = ["--duration", 20, "--speed", "max", "--ui", "none", "--jsonl", "-"]
    events = json_lines(cli("run", "sim:ecg", "--config", config, *flags).stdout)
    beats = [event["t"] for event in events if event["type"] == "beat"]
    assert beats == pytest.approx(run.timeline.times, abs=0.001)
    assert 8 < len(beats) < 16


def test_too_long_a_recording_is_refused_before_it_is_read():
    with pytest.raises(InputError, match=r"--start S --duration 172800"):
        study_of("sim:ecg", duration=1e7)


@pytest.mark.parametrize("span", [(0, 4000), (1200, 1300), (1230, 1240), (1234, 1235)])
def test_an_outline_is_short_and_loses_neither_a_spike_nor_a_gap(span):
    values = np.zeros(1_000_000)
    values[308_600], values[308_700], values[:5000] = 7, -3, np.nan
    times, drawn = Trace(values, 250).outline(span, 500)
    assert len(drawn) <= 4 * 500
    assert (np.nanmax(drawn), np.nanmin(drawn)) == (7, -3)
    assert times[np.nanargmax(drawn)] == pytest.approx(1234.4, abs=(span[1] - span[0]) / 500)
    assert np.isnan(drawn[0]) == (span[0] == 0)


@pytest.mark.parametrize("signal", ["ecg", "bcg"])
def test_a_burst_shows_at_its_time_and_frequency(signal):
    t = np.arange(0, 10, 1 / 500)
    burst = np.sin(2 * np.pi * 15 * t) * np.exp(-(((t - 3) / 0.3) ** 2))
    picture, top_hz = spectra.spectrogram(burst, 500, spectra.SCALES[signal])
    when, row = np.divide(np.unravel_index(picture.argmax(), picture.shape), picture.shape)
    assert (10 * when, top_hz * row) == pytest.approx((3, 15), abs=0.6)
    hz, decibels = spectra.spectrum(burst, 500)
    assert hz[decibels.argmax()] == pytest.approx(15, abs=0.2)


@pytest.mark.parametrize("high_hz", [15, 60])
def test_snr_gains_what_the_methods_own_band_takes_from_white_noise(high_hz):
    study = study_of("sim:bcg?snr=4&wander=0&fs=256")
    run, span = run_of(study, "fir", high_hz=high_hz), (5, 35)
    assert spectra.snr_db(study.raw[2], Trace(study.clean[:, 2], 256), span) == pytest.approx(
        4, abs=0.5
    )
    gain = 10 * np.log10(128 / high_hz)
    after = spectra.snr_db(run.inner.filtered, run.clean_filtered, span)
    assert after == pytest.approx(4 + gain, abs=1)


def test_unticking_the_heartbeats_mode_sets_a_band_in_which_the_method_drops_it():
    study = study_of("sim:resp?rate=15&ripple=0.3&fs=50")
    settings, p = Settings("resp", "emd"), published.StageParameters()
    found = modes.Modes.of(run_of(study).inner.front, (15, 35), settings)
    ticks = found.kept(p.low_hz, p.high_hz)
    assert found.modes[ticks].sum(axis=0) == pytest.approx(published.emd(found.block, p))
    heart = int(np.argmin(abs(found.hz - 1.2)))
    assert found.band_for([False] * len(ticks), p) is None
    ticks[: heart + 1] = [False] * (heart + 1)
    narrower = settings.with_values(found.band_for(ticks, p)).parameters()
    assert found.modes[ticks].sum(axis=0) == pytest.approx(published.emd(found.block, narrower))


def test_visits_reach_every_error_even_at_the_ends_and_go_round():
    view, errors = View(100, 10), [0.5, 1.0, 50.0, 99.0, 99.5]
    assert [view.visit(errors, 1, 30) for _ in range(6)] == [0, 1, 2, 3, 4, 0]
    assert [view.visit(errors, -1, 30) for _ in range(3)] == [4, 3, 2]
    assert view.span == (45, 55)
    view.centre(80)
    assert view.visit(errors, 1, 30) == 3
