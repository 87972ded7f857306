"""Which of a device's services the flags ask for."""

from collections.abc import Sequence

from beatstream.dsp import reported
from beatstream.dsp.signals import SIGNALS

from ..channels import Choice
from ..errors import InputError
from .receiver import REPORTERS, WAVES

UART = "uart"
RICHEST_FIRST = ("ecg", "ppg", *REPORTERS, "acc", UART)


def _signal(kind: str) -> str | None:
    return reported.SIGNAL if kind in REPORTERS else WAVES[kind][0] if kind in WAVES else None


def _choices(offered: Sequence[str]) -> str:
    signals = dict.fromkeys(filter(None, map(_signal, offered)))
    channels = f"--channel {'|'.join([*offered, 'all'])}"
    return f"{channels}, or --signal {'|'.join(signals)}" if signals else channels


def _named(wanted: str, offered: Sequence[str], fitting: Sequence[str]) -> list[str]:
    if wanted == "all":
        reporters = [kind for kind in fitting if kind in REPORTERS]  # they tell of the same beats
        return [kind for kind in fitting if kind in WAVES] + reporters[:1]
    if wanted.isdecimal():
        return [kind for i, kind in enumerate(offered) if str(i) == wanted and kind != UART]
    return [kind for kind in offered if wanted in (kind, _signal(kind))][:1]


def choose_kinds(offers: Sequence[str], choice: Choice) -> list[str]:
    """The kinds to stream. UART stands alone, and takes any flags that nothing else fits."""
    offered = [kind for kind in RICHEST_FIRST if kind in offers]
    fitting = [k for k in offered if k != UART and choice.signal in (None, _signal(k))]
    names = [str(name).lower() for name in choice.channels]
    found = {name: _named(name, offered, fitting) for name in names}
    kinds = list(dict.fromkeys(kind for named in found.values() for kind in named))
    kinds = kinds if names else fitting[:1]
    if kinds and all(found.values()) and set(kinds) <= set(fitting):
        return kinds
    if UART in offered and choice.signal in (None, *SIGNALS):
        return [UART]
    if unknown := [name for name, named in found.items() if not named and name != "all"]:
        raise InputError(f"it has no channel {unknown[0]!r}; give {_choices(offered)}")
    among = " among those channels" if fitting else ""
    raise InputError(f"it has no signal {choice.signal!r}{among}; give {_choices(offered)}")
