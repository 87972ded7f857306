"""Which channel of a file is taken, and at which rate."""

import numpy as np
import pytest
from helpers import ecg, ppg

from beatstream import InputError
from beatstream.sources.channels import Choice, choose
from beatstream.sources.registry import open_recording

ROWS = np.arange(500)
WAVE = np.sin(ROWS / 20)


def taken(tmp_path, header, *columns, **flags):
    path = tmp_path / "a.csv"
    np.savetxt(
        path, np.column_stack(columns), "%g", ",", header=header, comments="", encoding="utf-8"
    )
    recording = open_recording(str(path), flags.get("fs"))
    return [(s.channels, s.fs) for s in choose(recording, Choice(**flags))]


@pytest.mark.parametrize(
    ("names", "units", "wanted"),
    [
        ("Pulse,Pleth", "au,au", "Pleth"),
        ("Pulse,ECG", "au,mV", "ECG"),
        ("Resp,ECG", "1/min,mV", "ECG"),
        ("Pulse,Flow", "%,L/min", "Flow"),
        ("CO2,ECG", "%,mV", "CO2"),
        ("pulse,other", "mV,mV", "pulse"),
    ],
)
def test_a_channel_of_rates_is_not_taken_for_a_waveform(tmp_path, names, units, wanted):
    header = f"time,{names}\ns,{units}"
    assert taken(tmp_path, header, ROWS / 250, WAVE, WAVE) == [((wanted,), 250)]


def test_a_lone_pulse_in_bpm_is_refused(tmp_path):
    with pytest.raises(InputError, match="--signal"):
        taken(tmp_path, "time,Pulse\ns,bpm", ROWS / 250, 74 + WAVE)


def test_a_signals_name_picks_its_first_waveform(tmp_path):
    header, columns = "time,II,Resp rate,Flow", (ROWS / 250, WAVE, WAVE, WAVE)
    assert taken(tmp_path, header, *columns, channels=["resp"]) == [(("Flow",), 250)]


@pytest.mark.parametrize(
    ("header", "columns", "fs"),
    [
        ("'sample interval','II'\n'0.008 sec','mV'", (ROWS, WAVE), 125),
        ("Chest,Chest\nTimestamp,PPG_A13\nRAW,CAL\nTicks,mV", (128 * ROWS, WAVE), 256),
        ("Частота,512 герц\n\nЕдиница,мкВ\n", (np.round(100 * WAVE),), 512),
    ],
)
def test_the_rate_is_found_where_an_app_puts_it(tmp_path, header, columns, fs):
    assert [rate for _, rate in taken(tmp_path, header, *columns)] == [fs]


def test_a_wave_with_a_trace_of_qrs_is_not_guessed_to_be_a_pulse(tmp_path):
    pulse, heart = (made("wander=0", 30)[0].ravel() for made in (ppg, ecg))
    assert taken(tmp_path, "value", pulse, fs=250) == [(("value",), 250)]
    with pytest.raises(InputError, match="which signal"):
        taken(tmp_path, "value", pulse / pulse.std() + 0.2 * heart / heart.std(), fs=250)
