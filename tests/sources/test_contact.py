import numpy as np
import pytest
from fingers import ROOM, pulsing
from helpers import recording

from beatstream.sources.camera.contact import Guidance, Guide, touching
from beatstream.sources.registry import open_recording

TIMES = np.arange(150) / 30


@pytest.mark.parametrize("colour", [(255, 0, 0), (255, 170, 60), (130, 55, 25), (35, 4, 3)])
def test_fingertips_are_recognised(colour):
    assert touching(np.array([colour])).all()


@pytest.mark.parametrize("colour", [ROOM, (200, 140, 110), (90, 55, 40), (255,) * 3, (6, 1, 1)])
def test_rooms_faces_lamps_and_darkness_are_not(colour):
    assert not touching(np.array([colour])).any()


def test_fingertips_on_many_phones_are_recognised():
    for header in recording("ppg-welltory").glob("*.hea"):
        colours = np.vstack(
            [b.samples for b in open_recording(str(header)).read(range(3), 0, None)]
        )
        assert touching(colours).mean() > 0.99, header


@pytest.mark.parametrize(
    ("scene", "status", "advice"),
    [
        ({}, "ok", None),
        ({}, "learning", None),
        ({}, "noisy", Guidance.HOLD_STILL),
        ({"depth": (0.4, 0.4, 0.4), "bpm": 100}, "learning", Guidance.HOLD_STILL),
        ({"depth": (0.0005, 0, 0)}, "noisy", Guidance.PRESS_LIGHTLY),
        ({"colour": ROOM}, "no_contact", Guidance.NO_FINGER),
        ({"colour": (8, 2, 2)}, "no_contact", Guidance.TOO_DARK),
        ({"colour": (40, 5, 5)}, "noisy", Guidance.TOO_DARK),
        ({"colour": (40, 5, 5)}, "ok", None),
    ],
)
def test_guidance_names_what_to_change(scene, status, advice):
    guide = Guide()
    guide.see(TIMES, pulsing(TIMES, **scene))
    assert guide.advice(status) == advice
