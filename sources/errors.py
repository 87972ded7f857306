"""The one exception that means "the input is wrong", as opposed to "the program is"."""


class InputError(ValueError):
    """Wrong usage or unreadable input. Its text is one line: the cause, and the fix."""
