import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatstream.sources.resample import MOST_BLANK_ROWS, Resampler, to_blocks, with_contact

FS, HOLE_S = 30, 0.2
untidy_steps = st.lists(st.floats(-0.1, 0.5) | st.just(0.0) | st.just(1 / FS), max_size=80)


def resample(times, rows, **options):
    return Resampler(FS, 1, HOLE_S, **options).push(times, rows).ravel()


@given(st.lists(st.floats(0.001, 0.19), min_size=1, max_size=80), st.floats(-1e4, 1e4))
def test_it_agrees_with_numpy(steps, start):
    times = start + np.cumsum(steps)
    steady = resample(times, np.sin(times))
    assert len(steady) == pytest.approx((times[-1] - times[0]) * FS + 0.5, abs=0.501)
    ticks = times[0] + np.arange(len(steady)) / FS
    np.testing.assert_allclose(steady, np.interp(ticks, times, np.sin(times)), atol=1e-6)


@given(untidy_steps, st.lists(st.integers(0, 80)))
def test_any_split_gives_the_same_rows(steps, cuts):
    times = np.cumsum(steps)
    rows = np.column_stack([np.cos(7 * times), np.where(np.arange(len(times)) % 9, times, np.nan)])
    resampler = Resampler(FS, 2, HOLE_S)
    pieces = map(resampler.push, np.split(times, sorted(cuts)), np.split(rows, sorted(cuts)))
    whole = Resampler(FS, 2, HOLE_S).push(times, rows)
    np.testing.assert_array_equal(np.vstack(list(pieces)), whole)


@given(untidy_steps)
def test_stamps_that_do_not_move_on_are_ignored(steps):
    times = np.cumsum(steps)
    kept = [i for i, t in enumerate(times) if all(t > earlier for earlier in times[:i])]
    np.testing.assert_array_equal(resample(times, range(len(times))), resample(times[kept], kept))


def test_steady_rows_pass_unchanged(rng):
    rows = rng.normal(size=3000)
    rows[100] = np.nan
    np.testing.assert_array_equal(resample(5 + np.arange(3000) / FS, rows), rows)


def test_a_long_hole_is_blank_and_a_short_one_is_bridged():
    frames = np.array([0, 1, 4, 5, 15, 16])
    expected = np.r_[0:6, np.full(9, np.nan), 15, 16]
    np.testing.assert_allclose(resample(frames / FS, frames), expected)


def test_rows_count_from_the_origin():
    np.testing.assert_array_equal(resample([-1, 0.1], [5, 7], origin=0), [np.nan] * 3 + [7])


def test_wild_stamps_are_survived():
    steady = resample([0, np.nan, np.inf, 1e300, 1e9], range(5))
    assert (len(steady), steady[0], steady[-1]) == (1 + MOST_BLANK_ROWS, 0, 4)


def test_no_contact_is_told_from_no_data():
    rows = with_contact(np.ones((4, 1)), [True, False, False, True])
    blocks = to_blocks(Resampler(FS, 2, HOLE_S).push(np.array([0, 1, 2, 12]) / FS, rows))
    blank = [(int(np.isnan(samples).sum()), missing) for samples, missing in blocks]
    assert blank == [(2, "no_contact"), (9, "no_data"), (0, "no_contact")]
