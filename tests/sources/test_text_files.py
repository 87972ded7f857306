from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers import ecg, rates, recording, watch

from beatstream import InputError
from beatstream.sources.channels import Choice
from beatstream.sources.registry import open_source
from beatstream.sources.replay import Playback

SAMPLES = np.round(ecg(seconds=20)[0], 4)
ROWS = [f"{i / 250:.3f},{value:.4f}" for i, value in enumerate(SAMPLES)]
CLEAN = "time,ecg\n" + "\n".join(ROWS) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **flags):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        replay = open_source(str(path), Choice(**flags), Playback())
        return replay.streams[0].fs, np.concatenate([b.samples[:, 0] for b in replay.blocks()])

    return read


def stamped(heading, stamp):
    return f"{heading},ecg\n" + "".join(f"{stamp(i)},{v:.4f}\n" for i, v in enumerate(SAMPLES))


def midnight(i):
    return datetime(2024, 3, 5, 23, 59, 50) + timedelta(seconds=i / 250)


AS_SAVED = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without bom": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.replace("ecg", "ECG (µV)").encode("cp1252"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"\n',
    "title and comments": "Resting ECG, 5 March\n\n# exported\n" + CLEAN + "# end\n",
    "unit row": CLEAN.replace("ecg\n", "ecg\ns,mV\n"),
    "empty rows": CLEAN.replace("0\n", "0\n\n,\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "total row": CLEAN + "Total,12.5\n",
    "one wrong stamp": CLEAN.replace("\n10.000,", "\n2000,"),
    "derived columns": "ecg_hr,ECG Status,time,ecg\n" + "".join(f"70,0,{row}\n" for row in ROWS),
    "elapsed time": stamped("t", lambda i: f"0 days 00:00:{i / 250:09.6f}"),
    "counter": "n,time,ecg\n" + "".join(f"{i},{row}\n" for i, row in enumerate(ROWS)),
    "milliseconds": stamped("timer", lambda i: 5000 + 4 * i),
    "unix nanoseconds": stamped("timestamp", lambda i: 1_700_000_000 * 10**9 + 4_000_000 * i),
    "dates over midnight": stamped("when", lambda i: midnight(i).isoformat(" ", "milliseconds")),
    "stamped in bursts": stamped("time", lambda i: f"{i // 125 * 0.5 + i % 125 * 1e-5:.5f}"),
    "rate in a comment": "% Sample Rate = 250 Hz\necg\n" + "\n".join(map(str, SAMPLES)),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, form):
    fs, samples = read(AS_SAVED[form])
    assert fs == 250
    assert np.array_equal(samples, SAMPLES)


def test_one_column_with_decimal_commas_is_not_two(read):
    text = "\n".join(f"{value:.4f}".replace(".", ",") for value in SAMPLES)
    assert np.array_equal(read(text, signal="ecg", fs=250)[1], SAMPLES)


def test_a_bare_clock_and_counts_are_two_columns(read):
    counts = np.round(SAMPLES * 200 + 512)
    fs, samples = read("".join(f"{4 * i},{v:.0f}\n" for i, v in enumerate(counts)), signal="ecg")
    assert fs == 250
    assert np.array_equal(samples, counts)


def test_missing_rows_and_bad_cells_keep_the_time_axis(read, caplog):
    rows = [*ROWS[:10], "0.040,", "0.044,oops", *ROWS[12:1000], *ROWS[1500:]]
    _, samples = read("time,ecg\n" + "\n".join(rows))
    expected = SAMPLES.copy()
    expected[[10, 11, *range(1000, 1500)]] = np.nan
    assert np.array_equal(samples, expected, equal_nan=True)
    assert "line 13" in caplog.text


def test_a_file_of_many_pieces_is_read_whole(read):
    long = np.tile(SAMPLES, 30)
    text = "time,ecg\n" + "".join(f"{i / 250:.3f},{v:.4f}\n" for i, v in enumerate(long))
    assert np.array_equal(read(text)[1], long)


def test_rows_whose_rate_changes_are_put_on_a_steady_clock(read):
    t = np.r_[np.arange(0, 15, 1 / 30), np.arange(15, 40, 1 / 20)]
    fs, samples = read("time,ppg\n" + "".join(f"{a:.4f},{np.sin(a):.5f}\n" for a in t))
    assert samples == pytest.approx(np.sin(np.arange(len(samples)) / fs), abs=0.001)
    assert len(samples) / fs == pytest.approx(40, abs=0.1)


def test_a_rate_that_contradicts_the_time_column_is_warned_of(read, caplog):
    assert read(CLEAN, fs=1250)[0] == 1250
    assert "contradicts" in caplog.text
    assert "250 Hz" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n\n", "is empty"),
        ("time,ecg\n", "no rows of numbers"),
        (bytes(range(256)) * 10, "is not text"),
        (("1,2," * 1000 + "\n") * 3, "one sample on each line"),
        (b"0 " * 4000 + bytes(range(256)) * 99, "is not text"),
        ("1," * 100_000, "line of over"),
        ("ecg\n" + "0.1\n0.3\n" * 50, "give --fs HZ$"),
        ("0.1\n0.3\n" * 50, "give --fs HZ --signal ecg"),
        ("time,ecg\n" + "".join(f"{i / 2},{80 + i % 3}\n" for i in range(99)), "series of rates"),
        ("time,ecg\n" + "\n".join(ROWS[::-1]), "backwards"),
        (
            "t,volts\n" + "".join(f"{i / 99},{i % 7 * 3}\n" for i in range(99)),
            "give --signal ecg|ppg|bcg|resp",
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unusable_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("apple-watch/ecg_2021-12-17.csv", 74.6),
        ("polar/Polar_H10_ECG.txt", 74.3),
        ("openbci/ecg_2014.csv", 71.4),
        ("opensignals/bitalino_ecg.txt", 78.7),
    ],
)
def test_other_devices_read_right(read, name, rate):
    fs, samples = read(recording(f"formats/{name}").read_bytes(), signal="ecg")
    assert np.nanmedian(rates(watch(samples, fs))) == pytest.approx(rate, abs=3)
