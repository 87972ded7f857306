"""`run` and `demo`. A flag that is not given is None, so that `--config` can fill it in."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Any

from typer import Argument, Exit, Option

from beatstream.sources.errors import InputError

from .flags import Channels, Config, Fs, Method, Settings, Signal

DEMO = "sim:ecg?rate=72,96@30,64@70,76@110&ectopic=0.03&snr=24&wander=0.15&hum=0.1&leadoff=52-57"


class View(StrEnum):
    window = "window"
    terminal = "terminal"
    none = "none"


def _switch(flag: str, text: str) -> Any:
    return Option(flag, help=text, show_default=False)


Sources = Annotated[
    list[str] | None,
    Argument(
        metavar="SOURCE...",
        help="A recording or a video of a fingertip, ble:NAME, serial:PORT?baud=115200, "
        "tcp://HOST:PORT, - for standard input, camera:phone, camera:0, ximu:PORT, ximu3:PORT, "
        "hyperion:HOST, lsl:NAME, mqtt://HOST/TOPIC, physionet:mitdb/100 or sim:ecg?rate=72.",
    ),
]
Speed = Annotated[str | None, Option(metavar="X|max", help="Times real time; by default 1.")]
Start = Annotated[float | None, Option(metavar="S", help="Skip this much signal.")]
Duration = Annotated[float | None, Option(metavar="S", help="Stop after this much signal.")]
Loop = Annotated[bool | None, _switch("--loop", "Start again at the end.")]
Breathing = Annotated[
    bool | None, _switch("--breathing", "Also derive breathing from a heart signal.")
]
Low = Annotated[
    float | None, Option(metavar="BPM", help="Ring below this heart rate; by default 40.")
]
High = Annotated[
    float | None, Option(metavar="BPM", help="Ring above this heart rate; by default 140.")
]
Slow = Annotated[
    float | None, Option(metavar="N", help="Ring below this many breaths a minute; by default 8.")
]
Fast = Annotated[float | None, Option(metavar="N", help="Ring above this many; by default 30.")]
Apnoea = Annotated[
    float | None, Option(metavar="S", help="Ring after this long without a breath; by default 15.")
]
Ui = Annotated[View | None, Option(help="By default a window if there is a display.")]
Night = Annotated[bool | None, _switch("--night", "Start the window dimmed.")]
Mute = Annotated[bool | None, _switch("--mute", "Show alarms without sounding them.")]
Jsonl = Annotated[str | None, Option(metavar="PATH|-", help="Append events as JSON Lines.")]
Record = Annotated[
    str | None,
    Option(metavar="FILE.xdf", help="Record samples and events. {time} in the name is filled in."),
]
Mqtt = Annotated[
    str | None,
    Option(metavar="URL|embedded", help="Publish to mqtt[s]://[USER:PASSWORD@]HOST[:PORT]."),
]
HomeAssistant = Annotated[
    bool | None, _switch("--home-assistant", "Announce each bed to Home Assistant, over --mqtt.")
]
Lsl = Annotated[bool | None, _switch("--lsl", "Send beats as a Lab Streaming Layer marker stream.")]
Name = Annotated[
    str | None, Option(metavar="BED", help="The bed's name in events and topics; by default bed1.")
]


def demo(
    method: Method = None,
    settings: Settings = None,
    speed: Speed = None,
    duration: Duration = None,
    alarm_low: Low = None,
    alarm_high: High = None,
    ui: Ui = None,
    night: Night = None,
    mute: Mute = None,
    jsonl: Jsonl = None,
    record: Record = None,
    mqtt: Mqtt = None,
    home_assistant: HomeAssistant = None,
    lsl: Lsl = None,
    name: Name = None,
    config: Config = None,
) -> None:
    """Monitor a simulated patient."""
    _monitor(locals() | {"sources": [DEMO]}, own_broker=True)


def run(
    sources: Sources = None,
    signal: Signal = None,
    channel: Channels = None,
    fs: Fs = None,
    method: Method = None,
    settings: Settings = None,
    speed: Speed = None,
    start: Start = None,
    duration: Duration = None,
    loop: Loop = None,
    breathing: Breathing = None,
    alarm_low: Low = None,
    alarm_high: High = None,
    breath_low: Slow = None,
    breath_high: Fast = None,
    apnoea: Apnoea = None,
    ui: Ui = None,
    night: Night = None,
    mute: Mute = None,
    jsonl: Jsonl = None,
    record: Record = None,
    mqtt: Mqtt = None,
    home_assistant: HomeAssistant = None,
    lsl: Lsl = None,
    name: Name = None,
    config: Config = None,
) -> None:
    """Monitor a sensor, or a recording as if it were live."""
    _monitor(locals())


def _monitor(given: Mapping[str, Any], own_broker: bool = False) -> None:
    from beatstream.config import gather

    from ..window.probe import Probe

    flags = gather({"set" if name == "settings" else name: value for name, value in given.items()})
    if flags.setdefault("ui", View.window) not in list(View):
        raise InputError(f"{given['config']}: ui must be one of {', '.join(View)}")
    with Probe(wanted=flags["ui"] == View.window) as probe:  # it works while numba loads
        from beatstream.outputs import broker

        from ..live import monitor

        if own_broker and broker.available():
            flags.setdefault("mqtt", "embedded")
        raise Exit(monitor(flags, probe))
