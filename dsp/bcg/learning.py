"""Finds a wearer's beat shape in a stretch of signal, with nothing known beforehand.

Each of a few loud moments is tried as the seed of a template, which is then refined on its own
matches. The template whose matches explain the most wins. That is the one marked on the first
heart sound, since the second then falls inside it too.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fir import dot
from ..jit import Floats, kernel
from ..waves import TINY, normalise
from .front import AFTER, BEFORE, FS
from .match import ENVELOPE_SHARE, SHORTEST, best_run, likeness

FEWEST = 3
_SEEDS = 8
_ROUNDS = 2
_BAR = 0.68
_LOOSE = 0.35
_MARK_REACH = round(0.08 * FS)
_STRETCH = round(2.5 * FS)
_SPAN = np.arange(-BEFORE, AFTER)

Marks = NDArray[np.int64]


class Lesson(NamedTuple):
    template: Floats
    marks: Marks
    level: float
    """The usual fit of a beat that the template was not made of."""
    worth: float


def _median(values: NDArray[Any]) -> float:
    """The upper one; for a few values this is many times quicker than numpy's."""
    return float(sorted(values.tolist())[len(values) // 2])


@kernel
def _scale(shapes: Floats) -> None:
    for i in range(shapes.shape[0]):
        normalise(shapes[i, -1])
        energy = 0.0
        for axis in range(shapes.shape[1] - 1):
            energy += dot(shapes[i, axis], shapes[i, axis])
        scale = 1 / (math.sqrt(energy) + TINY)
        for axis in range(shapes.shape[1] - 1):
            for k in range(shapes.shape[2]):
                shapes[i, axis, k] *= scale


def unit(shape: Floats) -> Floats:
    """A shape, or several, scaled as `likeness` needs a template to be."""
    scaled = np.array(shape, order="C")
    _scale(scaled.reshape(-1, *shape.shape[-2:]))
    return scaled


def shapes(signal: Floats, marks: Marks) -> Floats:
    return unit(signal[:, marks[:, None] + _SPAN].transpose(1, 0, 2))


def fit_along(signal: Floats, template: Floats) -> Floats:
    """The fit at every sample, and zero where the template would overhang."""
    fit = np.zeros(signal.shape[1])
    likeness(signal, template, BEFORE, fit[BEFORE : len(fit) - AFTER])
    return fit


def _matches(fit: Floats) -> Marks:
    # Even the slowest heart has a beat in every stretch of this length.
    level = _median(np.maximum.reduceat(fit, np.arange(0, max(len(fit) - _STRETCH, 1), _STRETCH)))
    if level <= 0:
        return np.empty(0, np.int64)
    marks = best_run(fit, level, _BAR, -SHORTEST, 0.0, 1.0)
    if len(marks) < FEWEST:
        return marks
    usual = _median(np.diff(marks))
    return best_run(fit, level, _BAR - 0.1, -usual / 2, usual, _LOOSE / 2)


def refine(signal: Floats, template: Floats, rounds: int) -> Lesson | None:
    for _ in range(rounds):
        marks = _matches(fit_along(signal, template))
        if len(marks) < FEWEST:
            return None
        each = shapes(signal, marks)
        template = unit(each.sum(axis=0))
    # Each beat against the mean of the others: one that is in its own template always fits it.
    agreement = (each * unit(each.sum(axis=0) - each)).sum(axis=-1)
    waves = agreement[:, :-1].sum(axis=1)
    fits = np.maximum(waves + ENVELOPE_SHARE * (agreement[:, -1] - waves), 0)
    loudness = signal[-1, marks[:, None] + _SPAN].mean(axis=1)
    first_sound = signal[-1, marks[:, None] + _SPAN[: 2 * BEFORE]].mean(axis=1)
    # Overlapping shapes explain the same signal twice.
    own = np.minimum(np.diff(marks, append=marks[-1] + len(_SPAN)) / len(_SPAN), 1)
    worth = np.sum(own * fits**2) * _median(loudness) * np.sqrt(_median(first_sound))
    return Lesson(template, marks, _median(fits), float(worth))


def _seeds(envelope: Floats) -> list[int]:
    """The loudest moment of each part of the stretch, and the loudest just before that one."""
    inner = np.arange(BEFORE + AFTER, len(envelope) - AFTER)
    seeds = []
    for part in np.array_split(inner, _SEEDS // 2):
        top = int(part[np.argmax(envelope[part])])
        earlier = np.arange(top - AFTER + 5, top - SHORTEST + 5)
        seeds += [top, int(earlier[np.argmax(envelope[earlier])])]
    return seeds


def learn(signal: Floats) -> Lesson | None:
    """The best template, with its mark on the largest wave of the first heart sound."""
    seeds = shapes(signal, np.array(_seeds(signal[-1])))
    lessons = [lesson for seed in seeds if (lesson := refine(signal, seed, _ROUNDS))]
    if not lessons:
        return None
    best = max(lessons, key=lambda lesson: lesson.worth)
    power = (best.template[:-1, BEFORE - _MARK_REACH : BEFORE + _MARK_REACH + 1] ** 2).sum(axis=0)
    marks = best.marks + int(np.argmax(power)) - _MARK_REACH
    marks = marks[(marks >= BEFORE) & (marks < signal.shape[1] - AFTER)]
    return refine(signal, unit(shapes(signal, marks).sum(axis=0)), 1) if len(marks) else None
