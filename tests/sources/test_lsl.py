"""Lab Streaming Layer in and out, through the real liblsl."""

import asyncio
import sys
from contextlib import aclosing, closing

import numpy as np
import pytest
from helpers import assert_beats, ecg, of_type, simulated
from lsl_lab import outlet, pylsl

import beatstream
from beatstream.outputs.lsl import Markers
from beatstream.run import Options, Run
from beatstream.sources.channels import Choice
from beatstream.sources.errors import InputError
from beatstream.sources.lsl import finding, library
from beatstream.sources.lsl.address import open_lsl
from beatstream.sources.replay import Playback

FS = 250
SAMPLES, _, TRUTH = ecg(f"fs={FS}", 30)


@pytest.fixture(autouse=True)
def brief_search(monkeypatch):
    monkeypatch.setattr(finding, "LOOK_S", 0.3)
    monkeypatch.setattr(finding, "_SEARCH_S", 1.0)


def push(sender, rows, stamps):
    assert sender.wait_for_consumers(60)
    sender.push_chunk(np.ascontiguousarray(rows).reshape(len(rows), -1), stamps.tolist())


def test_labels_choose_the_channels_and_timestamps_show_a_loss_exactly():
    sender = outlet("Amp", "EEG", ["Cz", "ECG", "Resp"])
    breathing = simulated("resp", "fs=250", 30)[0]
    rows, t = np.column_stack([0 * SAMPLES, SAMPLES, breathing]), np.arange(len(SAMPLES)) / FS
    kept = (t < 15) | (t >= 16.2)

    async def run():
        pushing = asyncio.create_task(asyncio.to_thread(push, sender, rows[kept], t[kept] + 5e6))
        events = [e async for e in beatstream.stream("lsl:amp", channel="all", duration=30)]
        await pushing
        return events

    events = asyncio.run(run())
    gaps = {gap.stream: (gap.t, gap.duration) for gap in of_type(events, "gap")}
    assert gaps == {"ecg": pytest.approx((15, 1.2)), "resp": pytest.approx((15, 1.2))}
    assert_beats(events, TRUTH, apart_from=np.array([[14.5, 16.7], [29.5, 30]]))


def test_markers_bear_the_time_that_the_beats_had_in_the_stream():
    sender = outlet("Chest")
    with closing(Run(["lsl:ECG"], Options(playback=Playback(duration=20)))) as run:
        run.add(Markers("bed1"))
        (info,) = pylsl.resolve_byprop("name", "bed1", timeout=30)
        assert (info.type(), info.nominal_srate()) == ("Markers", 0)
        inlet = pylsl.StreamInlet(info)
        inlet.open_stream(30)
        began = pylsl.local_clock() - 12
        for first in range(0, 20 * FS, FS):
            push(sender, SAMPLES[first : first + FS], began + np.arange(first, first + FS) / FS)
        asyncio.run(run.play())
        markers, stamps = inlet.pull_chunk(timeout=30, max_samples=15)
    assert markers[-1] == ["beat ecg"]
    assert np.diff(stamps) == pytest.approx(np.diff(TRUTH[:15]), abs=0.02)
    assert np.array(stamps) - began == pytest.approx(TRUTH[:15], abs=0.05)


def test_an_outlet_that_comes_back_is_found_again_and_the_gap_keeps_its_length():
    senders, pushes = [outlet("Strap")], []

    def send():
        assert senders[0].wait_for_consumers(60)
        pushes.append(pylsl.local_clock())
        push(senders[0], SAMPLES[:50], pushes[-1] + np.arange(-50, 0) / FS)

    async def run():
        sending, links = asyncio.create_task(asyncio.to_thread(send)), []
        async with aclosing(beatstream.stream("lsl:Strap")) as events:
            async for event in events:
                if event.type == "gap":
                    return links, event
                if event.type == "link":
                    links.append(event.connected)
                    await sending
                    if len(links) == 1:
                        senders.clear()
                    elif len(links) == 2:
                        senders.append(outlet("Strap"))
                        sending = asyncio.create_task(asyncio.to_thread(send))

    links, gap = asyncio.run(run())
    assert links == [True, False, True]
    assert gap.duration == pytest.approx(pushes[1] - pushes[0] - 0.2, abs=0.02)


@pytest.fixture(scope="module")
def lab():
    senders = [outlet("Notes", "Markers", fs=0, form="string"), outlet("RR", "HR", fs=0)]
    senders += [outlet("Twin", "PPG", source_id=n) for n in ("left", "right")]
    yield senders
    senders.clear()


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("Nobody", "choose from 'Notes' .*'Twin'"),
        ("Notes", "carries text"),
        ("RR", "no regular sampling rate"),
        ("Twin", "'left'.*'right'"),
    ],
)
def test_a_stream_that_cannot_be_used_is_refused_with_what_there_is(lab, name, reason):
    with pytest.raises(InputError, match=reason):
        open_lsl(f"lsl:{name}", Choice(), None)


def test_an_id_picks_one_of_two_and_a_run_without_samples_ends(lab):
    async def run():
        with closing(open_lsl("lsl:left", Choice(), 0.1)) as source:
            return source.streams, [item async for item in source]

    streams, items = asyncio.run(run())
    assert ([stream.signal for stream in streams], items) == (["ppg"], [])


def test_liblsl_is_silenced_only_if_the_user_has_no_settings(monkeypatch, tmp_path):
    given = []
    monkeypatch.setattr(pylsl, "set_config_content", given.append)
    library.load("lsl:")
    assert not given
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.setattr(library, "_CONFIGURATIONS", [tmp_path / "lsl_api.cfg"])
    library.load("lsl:")
    assert len(given) == 1


def test_without_the_extra_its_install_line_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(InputError, match=r'pip install "\.\[lsl\]"'):
        Markers("bed1")
