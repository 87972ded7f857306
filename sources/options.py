"""The options after the ? of a device's SOURCE text."""

from collections.abc import Sequence
from urllib.parse import unquote

from .errors import InputError


def parse_options(label: str, query: str, known: Sequence[str]) -> dict[str, str]:
    # Not parse_qsl, which would turn the + in a path into a space.
    pairs = (pair.partition("=") for pair in query.split("&") if pair)
    options = {name: unquote(value) for name, _, value in pairs}
    for name, value in options.items():
        if name not in known:
            raise InputError(f"{label} has no option {name!r}; choose from {', '.join(known)}")
        if not value:
            raise InputError(f"{label}: {name} is empty; give {name}=VALUE, or leave it out")
    return options
