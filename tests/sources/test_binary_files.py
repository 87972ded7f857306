"""What holds for every binary format."""

import math
from itertools import islice

import numpy as np
import pytest
from binary_files import WAVE, write_edf, write_hdf5_mat
from helpers import rates, recording, watch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

from beatstream import InputError
from beatstream.sources.channels import Choice
from beatstream.sources.registry import open_recording, open_source
from beatstream.sources.replay import Playback

FLAT = {"ecg": WAVE[:40], "t": np.arange(40) / 100, "fs": 100}
NESTED = {"rec": FLAT | {"labels": np.array(["a", "b"], object)}}


def write_discontinuous(path):
    path.write_bytes(write_edf(path, [(1, "QRS")]).read_bytes().replace(b"EDF+C", b"EDF+D"))


WRITERS = {
    "a.edf": write_discontinuous,
    "a.bdf": lambda path: write_edf(path, bdf=True),
    "4.mat": lambda path: savemat(path, FLAT, format="4"),
    "5.mat": lambda path: savemat(path, NESTED),
    "7.mat": lambda path: savemat(path, NESTED, do_compression=True),
    "73.mat": lambda path: write_hdf5_mat(path, NESTED),
    "a.wav": lambda path: wavfile.write(path, 16_000, WAVE[:200].astype("f4")),
    "a.npy": lambda path: np.save(path, WAVE[:40]),
    "a.npz": lambda path: np.savez(path, **FLAT),
    "z.npz": lambda path: np.savez_compressed(path, **FLAT),
}


@pytest.fixture(scope="module", params=WRITERS)
def sound(request, tmp_path_factory):
    WRITERS[request.param](path := tmp_path_factory.mktemp("sound") / request.param)
    return path


@settings(max_examples=40)
@given(st.randoms(use_true_random=True), st.booleans())
def test_a_cut_or_mutated_file_is_read_or_refused_in_one_line(sound, random, cut):
    data = bytearray(sound.read_bytes())
    for _ in range(random.randrange(1 - cut, 5)):
        place = random.randrange(min(len(data), random.choice([64, 1200, len(data)])))
        data[place] = random.choice([0, 255, ord("9"), random.randrange(256)])
    path = sound.with_stem(str(random.getrandbits(64)))
    path.write_bytes(data[: random.randrange(len(data))] if cut else data)
    try:
        found = open_recording(str(path))
        for index in range(len(found.names)):
            for samples, _ in islice(found.read([index], 0, None), 9):
                assert (samples.shape[1], samples.dtype) == (1, np.float64)
    except InputError as error:
        assert str(path) in str(error)
        assert str(error).isprintable()


@pytest.mark.parametrize(
    ("name", "signal", "rate"),
    [
        ("bdf/short_psg.bdf", "resp", 21.4),
        ("edf/eeg_ecg_edfplus.edf", "ecg", 100.7),
        ("matlab/data2.mat", "ppg", 62.4),
    ],
)
def test_public_files_give_their_rates(name, signal, rate):
    replay = open_source(str(recording(f"formats/{name}")), Choice(signal), Playback(math.inf))
    samples = np.concatenate([block.samples for block in replay.blocks()])
    events = watch(samples, replay.streams[0].fs, signal=signal)
    assert np.nanmedian(rates(events)) == pytest.approx(rate, abs=3)
