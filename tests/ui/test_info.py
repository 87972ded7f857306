import json

import numpy as np
from helpers import cli, ecg

from beatstream.sources.channels import Choice
from beatstream.ui.info import print_info

SAMPLES = np.round(ecg(seconds=10)[0], 3)


def test_info_tells_what_was_understood(tmp_path):
    rows = (f"{i};{1_709_636_390_000 + 4 * i};{v};rest\n" for i, v in enumerate(SAMPLES))
    path = tmp_path / "rest.csv"
    path.write_text("n;time;ECG (mV);note\n" + "".join(rows).replace(".", ","), "utf-16")
    done = cli("info", path, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    facts = json.loads(done.stdout)
    assert facts["notes"]["encoding"] == "utf-16"
    assert facts["notes"]["separator"] == "semicolon, with decimal commas"
    assert (facts["duration_s"], facts["recorded_at"]) == (10, "2024-03-05T10:59:50+00:00")
    assert [(c["unit"], c["signal"]) for c in facts["channels"]] == [("mV", "ecg")]
    assert list(facts["ignored"]) == ["n", "time", "note"]
    assert facts["run"] == [{"stream": "ecg", "signal": "ecg", "fs": 250, "channels": ["ECG (mV)"]}]


def test_info_names_the_flags_that_run_would_need(tmp_path, capsys):
    path = tmp_path / "rest.csv"
    path.write_text("ECG \x1b[2J\n" + "\n".join(map(str, SAMPLES)))
    print_info(str(path), Choice(), as_json=False)
    shown = capsys.readouterr().out
    assert shown.endswith("give --fs HZ\n")
    assert "\x1b" not in shown
    print_info(str(path), Choice(fs=250), as_json=False)
    assert capsys.readouterr().out.endswith("as ecg at 250 Hz\n")
