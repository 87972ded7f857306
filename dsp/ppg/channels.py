"""Which columns of a pulse sensor are light, and which are movement."""

from collections.abc import Sequence

MOST_OPTICAL, MOST_AXES = 4, 3


def split(channels: Sequence[str]) -> tuple[list[int], list[int]]:
    """The optical columns, and those of the accelerometer: the ones whose names begin "acc"."""
    motion = [i for i, name in enumerate(channels) if name.strip().lower().startswith("acc")]
    optical = [i for i in range(max(len(channels), 1)) if i not in motion]
    if not 1 <= len(optical) <= MOST_OPTICAL or len(motion) > MOST_AXES:
        raise ValueError(
            f"a PPG has 1 to {MOST_OPTICAL} optical channels and up to {MOST_AXES} named acc_…, "
            f"not {', '.join(channels)}"
        )
    return optical, motion
