"""MATLAB, NumPy and WAV files."""

import struct
import wave
import zipfile
import zlib
from functools import partial

import h5py
import numpy as np
import pytest
import scipy.sparse
from binary_files import WAVE, column, patch, write_hdf5_mat
from scipy.io import savemat, wavfile

from beatstream import InputError
from beatstream.sources.channels import Choice, choose
from beatstream.sources.files.labels import find_labels
from beatstream.sources.registry import open_recording, open_source
from beatstream.sources.replay import Playback

COUNT = np.arange(len(WAVE))
MATLAB = {"5": savemat, "7": partial(savemat, do_compression=True), "7.3": write_hdf5_mat}
NUMPY = {
    "savez": lambda path, variables: np.savez(path.open("wb"), **variables),
    "packed": lambda path, variables: np.savez_compressed(path.open("wb"), **variables),
}


def saver(writers):
    @pytest.fixture(params=writers)
    def save(request, tmp_path):
        def write(**variables):
            writers[request.param](tmp_path / "saved.rec", variables)
            return tmp_path / "saved.rec"

        return write

    return save


save, save_mat = saver(MATLAB | NUMPY), saver(MATLAB)


def rates(path):
    recording = open_recording(str(path))
    return {name: recording.fs_of(i) for i, name in enumerate(recording.names)}


def test_each_vector_takes_the_rate_that_is_named_after_it(save):
    path = save(ecg=WAVE, fs_ecg=250, ppg=WAVE[:900], ppgFs=75.0, belt=WAVE[:99], age=40)
    assert rates(path) == {"ecg": 250, "ppg": 75, "belt": None}
    assert column(path, 1, 7, 800).tolist() == WAVE[7:800].tolist()


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_counter_and_a_clock_are_no_channels_whichever_way_a_matrix_lies(save, turn):
    path = save(data=turn(np.array([COUNT % 256, 4.0 * COUNT, WAVE])))
    assert rates(path) == {"data[2]": 250}
    assert column(path).tolist() == WAVE.tolist()


def test_a_time_vector_gives_the_rate_and_the_gaps(save):
    path = save(t=(COUNT + 50 * (COUNT >= 1000)) / 125, s=WAVE)
    assert rates(path) == {"s": 125}
    expected = np.insert(WAVE, [1000] * 50, np.nan)
    assert np.array_equal(column(path, 0, 900), expected[900:], equal_nan=True)


def test_without_a_rate_the_flag_is_named(save):
    with pytest.raises(InputError, match="--fs"):
        open_source(str(save(ecg=WAVE, n=COUNT)), Choice(), Playback())
    with pytest.raises(InputError, match=r"no vector or matrix of samples .*t: a clock"):
        open_recording(str(save(t=COUNT / 100)))


def test_companions_of_unequal_length_are_filled_up(save):
    replay = open_source(str(save(red=WAVE, ir=WAVE[:2000], fs=50)), Choice(), Playback())
    samples = np.concatenate([block.samples for block in replay.blocks()])
    expected = [WAVE, np.where(COUNT < 2000, WAVE, np.nan)]
    assert np.array_equal(samples.T, expected, equal_nan=True)


def test_structs_keep_their_own_rates_and_cells_name_columns(save_mat):
    leads = {"data": np.array([WAVE, -WAVE]), "labels": np.array(["II", "V5"], object), "Fs": 360}
    path = save_mat(rec={"heart": leads, "chest": {"resp": WAVE[:500], "dt": 0.04}, "by": "text"})
    assert rates(path) == {"II": 360, "V5": 360, "rec.chest.resp": 25}
    assert column(path, 1).tolist() == (-WAVE).tolist()


def test_capnobase_gives_each_signal_its_labels_and_artefacts(save_mat):
    path = save_mat(
        signal={"co2": {"y": WAVE}, "pleth": {"y": -WAVE}},
        param={"samplingrate": {"co2": 100, "pleth": 300}},
        reference={"hr": {"pleth": {"y": WAVE[:50]}}},
        labels={
            "pleth": {"peak": {"x": 1 + 150 * np.arange(19)}, "artif": {"x": [301, 601]}},
            "co2": {"startexp": {"x": [101, 501]}, "startinsp": {"x": [301, 701]}},
        },
    )
    recording = open_recording(str(path))
    assert recording.names == ["pleth", "co2"]
    pulse, breath = (
        find_labels(path, recording, stream) for stream in choose(recording, Choice(None, ["all"]))
    )
    assert (pulse.times.tolist(), pulse.skip) == ((np.arange(19) / 2).tolist(), [(1, 2)])
    assert (breath.times.tolist(), breath.skip) == ([1, 5], [])


def test_what_is_no_signal_in_a_mat_file_is_passed_over(tmp_path):
    others = {"z": WAVE * 1j, "sparse": scipy.sparse.eye(99), "none": [], "text": "", "map": {}}
    savemat(tmp_path / "a.mat", {"ecg": WAVE, "more": others, "cube": np.ones((20, 2, 2))})
    savemat(tmp_path / "old.mat", {"ecg": WAVE, "fs": 200}, format="4")
    np.savetxt(tmp_path / "ascii.mat", WAVE)
    assert rates(tmp_path / "a.mat") == {"ecg": None}
    assert rates(tmp_path / "old.mat") == {"ecg": 200}
    assert column(tmp_path / "ascii.mat").tolist() == WAVE.tolist()


def test_a_cut_off_mat_file_gives_its_whole_variables(tmp_path, caplog):
    savemat(path := tmp_path / "a.mat", {"ecg": WAVE, "ppg": WAVE})
    path.write_bytes(path.read_bytes()[:-99])
    assert rates(path) == {"ecg": None}
    assert "cut off" in caplog.text


def test_a_mat_file_that_claims_too_much_is_refused(tmp_path):
    savemat(path := tmp_path / "a.mat", {"cells": np.array([WAVE, "x"], object)})
    patch(path, 160, struct.pack("<ii", 10**6, 10**6))
    with pytest.raises(InputError, match="claims 1,000,000,000,000 values"):
        open_recording(str(path))
    bomb = zlib.compress(struct.pack("<II", 14, 4 * 10**9) + bytes(10**6))
    path.write_bytes(path.read_bytes()[:128] + struct.pack("<II", 15, len(bomb)) + bomb)
    with pytest.raises(InputError, match=r"unpacks to 3,814 MB.*-v7\.3"):
        open_recording(str(path))
    write_hdf5_mat(path, {})
    with h5py.File(path, "r+") as file:
        file.create_dataset("ecg", (1, 10**12), "f8", chunks=(1, 999))
        file.create_dataset("ppg", (99,), "f8", external=[(str(tmp_path / "other"), 0, 792)])
    with pytest.raises(InputError, match=r"claims 8,000,000,000,000 bytes.*in another file"):
        open_recording(str(path))


@pytest.mark.parametrize("dtype", [">i2", "<f4", "u1"])
@pytest.mark.parametrize("order", "CF")
def test_npy_files_of_any_type_and_order_are_read(tmp_path, dtype, order):
    data = np.abs(20 * WAVE).reshape(-1, 2).astype(dtype, order=order)
    np.save(tmp_path / "a.npy", data)
    assert column(tmp_path / "a.npy", 1, 5).tolist() == data[5:, 1].tolist()


def test_the_fields_of_a_record_array_are_channels(tmp_path):
    np.save(tmp_path / "a.npy", np.rec.fromarrays([COUNT * 10, WAVE], names="time_ms,ppg"))
    assert rates(tmp_path / "a.npy") == {"ppg": 100}


def test_pickles_and_claims_beyond_a_numpy_file_are_refused(tmp_path):
    np.save(path := tmp_path / "a.npy", {"ecg": WAVE})
    with pytest.raises(InputError, match="pickled objects"):
        open_recording(str(path))
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match="claims 8,000,000,000,000 bytes"):
        open_recording(str(path))
    with zipfile.ZipFile(path := tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("ecg.npy", bytes(10**6))
        archive.getinfo("ecg.npy").file_size = 10**12
    with pytest.raises(InputError, match="unpacks to 953,674 MB"):
        open_recording(str(path))


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_integers_span_minus_one_to_one(tmp_path, width):
    counts = np.round(WAVE / 5 * 2 ** (8 * width - 1)).astype("<i8") + 128 * (width == 1)
    with wave.open(str(path := tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, width, 500, 0, "NONE", ""))
        file.writeframes(counts.view("u1").reshape(-1, 8)[:, :width].tobytes())
    assert rates(path) == {"channel 0": 500, "channel 1": 500}
    assert column(path, 1, 3) == pytest.approx(WAVE[7::2] / 5, abs=2.0 ** (-8 * width) * 1.01)


def test_audio_is_decimated_without_aliases_seams_or_delay(tmp_path):
    t = np.arange(44_100 * 30) / 44_100
    wavfile.write(path := tmp_path / "a.wav", 44_100, np.sin(20 * t) + np.sin(2 * np.pi * 1003 * t))
    (fs,) = rates(path).values()
    assert 1000 <= fs < 1010
    expected = np.sin(20 * np.arange(round(30 * fs) - 20) / fs)
    assert column(path, 0, 20, len(expected)) == pytest.approx(expected[20:], abs=0.005)


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 0x7FFFFFFF])
def test_a_wav_file_that_was_never_closed_gives_what_it_holds(tmp_path, size):
    wavfile.write(path := tmp_path / "a.wav", 500, (1000 * WAVE).astype("i2"))
    patch(path, 40, struct.pack("<I", size))
    assert len(column(path)) == len(WAVE)
    patch(path, 22, b"\xff\xff")
    with pytest.raises(InputError, match="claims 65,535 channels"):
        column(path)


def test_a_lead_or_a_letter_does_not_outrank_the_struct_that_holds_it(tmp_path):
    savemat(tmp_path / "a.mat", {"ppg": {"v": WAVE}, "ekg": {"r": WAVE}, "data": {"v": WAVE}})
    assert open_recording(str(tmp_path / "a.mat"), None).signals == ["ppg", "ecg", "ecg"]


@pytest.mark.parametrize(("other", "fs"), [("resp", 125), ("ecg_later", 500)])
def test_one_rate_for_vectors_of_different_lengths_is_not_trusted_silently(save, caplog, other, fs):
    path = save(ecg=np.tile(WAVE, 4), fs=500, **{other: WAVE})
    recording = open_recording(str(path), None)
    list(recording.read([1], 0, None))
    assert list(recording.rates) == [500, fs]
    assert caplog.text.count(f"taking 500 and {fs} Hz") == 1


def test_labchart_opens_as_its_channels_with_their_blocks_in_turn(tmp_path):
    layout = {
        "datastart": [[1, -1], [101, 301], [-1, -1]],
        "dataend": [[100, -1], [300, 500], [-1, -1]],
        "samplerate": [[100, 0], [200, 200], [0, 0]],
        "titles": np.array(["Resp", "ECG ", "Off "]),
    }
    savemat(tmp_path / "a.mat", {"data": (data := np.sin(np.arange(500))), **layout})
    recording = open_recording(str(tmp_path / "a.mat"), None)
    read = {
        (name, recording.fs_of(i)): np.concatenate(
            [b.samples for b in recording.read([i], 50, None)]
        )
        for i, name in enumerate(recording.names)
    }
    assert read.keys() == {("ECG", 200), ("Resp", 100)}
    np.testing.assert_array_equal(read["ECG", 200].ravel(), data[150:])
    np.testing.assert_array_equal(read["Resp", 100].ravel(), np.r_[data[50:100], [np.nan] * 100])
