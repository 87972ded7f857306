"""Text that comes from a file, a device or a user."""


def plain(text: str) -> str:
    """With nothing in it that a terminal would act on, or that XML forbids."""
    return "".join(c if c.isprintable() else " " for c in text)
