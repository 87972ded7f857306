import inspect

import pytest
from helpers import cli, collect, json_lines, rung

import beatstream
from beatstream import InputError, config
from beatstream.method_choice import MethodChoice
from beatstream.ui.commands.run import run

BED = """
source = "sim:ecg?rate=50"
name = "Zoë"
speed = "max"
duration = 20
ui = "none"
jsonl = "-"
alarm-low = 55
method = "stockwell"

[set]
retries = 2
"""


def test_a_bed_starts_from_its_file_alone(tmp_path):
    (tmp_path / "bed.toml").write_text(BED, "utf-8-sig", newline="\r\n")
    done = cli("run", "--config", tmp_path / "bed.toml")
    assert (done.returncode, done.stderr) == (0, "")
    events = json_lines(done.stdout)
    assert {event["bed"] for event in events} == {"Zoë"}
    assert [event["name"] for event in events if event["type"] == "alarm"] == ["bradycardia"]


def test_what_is_given_counts_over_the_file(tmp_path):
    path = tmp_path / "bed.toml"
    path.write_text(BED.replace('jsonl = "-"', ""), "utf-16")
    assert rung(collect(config=path, alarm_low=40)) == []
    assert rung(collect("sim:ecg?rate=170", config=path, method="learned")) == ["tachycardia"]


def test_the_command_the_call_and_the_file_know_the_same_flags():
    command = {"set" if name == "settings" else name for name in inspect.signature(run).parameters}
    call = set(inspect.signature(beatstream.stream).parameters)
    assert command == {*config._KINDS, "config"} == call | {"ui", "night", "mute"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("alarm_lwo = 40", "unknown key 'alarm_lwo'; did you mean alarm_low?"),
        ("[alarms]\nlow = 40", "unknown key 'alarms'"),
        ('alarm_low = "forty"', "alarm_low must be a number"),
        ("loop = 1", "loop must be true or false"),
        ("sources = [1]", "sources must be a list of sources"),
        ("alarm_low = 4\nalarm-low = 5", "twice"),
        ("[set]\nname = 'a'", r"name is no parameter of a method; move it above \[set\]"),
        ("[set]\nthreshhold = 1", "threshhold"),
        ("mqtt = mqtt://ward:s3cret@host", "not TOML.*line 1"),
        ("mqtt = ['mqtt://ward:s3cret@host']", "mqtt must be text"),
        ("home_assistant = true", "add --mqtt"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    (tmp_path / "bed.toml").write_text(text)
    with pytest.raises(InputError, match=words) as refusal:
        collect("sim:ecg", config=tmp_path / "bed.toml")
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("signals", [(), ("ecg", "resp"), ("resp",)])
def test_a_scoped_parameter_goes_to_its_signal_alone(signals):
    settings = config.parse_settings({"ecg": {"window": 8, "retries": 2}, "window": 6})
    choice = MethodChoice("stockwell", settings, frozenset(signals))
    assert choice.for_signal("ecg") == ("stockwell", {"window": 8, "retries": 2})
    assert choice.for_signal("resp") == (None, {"window": 6})


def test_a_flag_counts_over_a_scoped_parameter_of_the_file():
    merged = config.merge({"set": {"ecg": {"retries": 2}}}, {"set": ["retries=3"]})
    assert merged["set"] == {"retries": "3"}


def test_a_scope_that_is_no_signal_is_named():
    with pytest.raises(InputError, match="'eeg', which is no signal"):
        collect("sim:ecg", set={"eeg.retries": 2}, duration=1)
