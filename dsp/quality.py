"""The quality gate: whether the latest block can be trusted and, if not, why.

It knows no waveform. It sees the scores that a signal's judge gave to peaks, and the marks that
the watch left on each second.
"""

import numpy as np

from .jit import Record, kernel, layout
from .watch import BRIDGED_S

STATUSES = ("ok", "learning", "noisy", "flat", "clipped", "no_data", "no_beats", "no_breaths")
OK, LEARNING, NOISY, FLAT, CLIPPED, NO_DATA, NO_BEATS, NO_BREATHS = range(len(STATUSES))

STANDSTILL_S = 4.0
_GOOD, _GOOD_AGAIN = 0.5, 0.7  # trust is harder to win than to keep, so noise rarely wins it
_OWN_MERIT = 0.15  # below this score a peak is not trusted even in a good block
_KEPT = 128
_FEWEST, _OLDEST_S = 4, 12.0  # a slow heart's block is stretched to hold this many peaks
_NO_DATA_S = 0.5
_PINNED = 0.15
_QUIET = 0.3  # of the beats' height: P waves stay below it
_WILD = 4.0  # times the usual swing or activity
FAINT = 0.03  # a mean step from sample to sample, over the usual swing
_QUIET_SECONDS = 2
_GAIN = 0.2

QUALITY = layout(
    window_s=float,
    lag_s=float,
    learning_s=float,
    count=int,
    times=(float, _KEPT),
    scores=(float, _KEPT),
    good=bool,
    trusted_at=float,
    live_since=float,
    lost=bool,  # the signal may have left the heart since the last trusted beat
    quiet=int,  # seconds in a row
    uncounted=int,  # seconds in a row with trusted beats and no rate
    pinned=float,
    height=float,  # this and the next two: their usual values while all is well
    swing=float,
    activity=float,
)


@kernel
def _follow(usual: float, value: float) -> float:
    return usual + _GAIN * (min(value, 2 * usual) - usual) if usual > 0 else value


@kernel
def block_quality(q: Record, now: float) -> float:
    """The mean score of the peaks in the latest block."""
    count, total = 0, 0.0
    while count < min(q.count, _KEPT):
        slot = (q.count - 1 - count) % _KEPT
        age = now - q.times[slot]
        if age > (q.window_s if count >= _FEWEST else max(q.window_s, _OLDEST_S)):
            break
        count, total = count + 1, total + q.scores[slot]
    return total / count if count else 0.0


@kernel
def trusts(q: Record, peak: Record) -> bool:
    """Take a peak into the block, and say whether it can be trusted."""
    q.times[q.count % _KEPT], q.scores[q.count % _KEPT] = peak.t, peak.score
    q.count += 1
    q.good = block_quality(q, peak.t) >= (_GOOD if q.good else _GOOD_AGAIN)
    if peak.score < _OWN_MERIT or not q.good:
        return False
    q.trusted_at, q.lost, q.quiet = peak.t, False, 0
    q.height = _follow(q.height, peak.height)
    return True


@kernel
def note_break(q: Record, mark: Record) -> None:
    if mark.duration > BRIDGED_S:
        q.live_since = mark.t + mark.duration
    if mark.duration > _NO_DATA_S:
        q.lost = True


@kernel
def is_busier(mark: Record, usual: Record, times: float) -> bool:
    """Whether a second has noise or hum that was not there, and is more than faint."""
    return bool(mark.activity > max(times * usual.activity, FAINT * usual.swing))


@kernel
def _note_second(q: Record, mark: Record) -> None:
    wild = mark.swing > _WILD * q.swing or is_busier(mark, q, _WILD)
    q.lost |= wild
    q.quiet = q.quiet + 1 if mark.loudness < _QUIET * q.height and not wild else 0
    q.pinned += (mark.pinned - q.pinned) / 2
    if mark.t - q.lag_s - q.trusted_at < 1:
        q.swing, q.activity = _follow(q.swing, mark.swing), _follow(q.activity, mark.activity)


@kernel
def status(q: Record, mark: Record, per_minute: float) -> tuple[int, float]:
    """The status and quality of the second `mark`, given the rate of the trusted intervals."""
    _note_second(q, mark)
    now = mark.t - q.lag_s
    if mark.duration >= _NO_DATA_S:
        return NO_DATA, 0.0
    if mark.flat:
        return FLAT, 0.0
    if mark.standstill:
        return NO_BEATS, 0.0
    quality = block_quality(q, now)
    silence = now - q.trusted_at
    # Beats that are overdue in a loud signal are more likely hidden than absent.
    hidden = q.quiet == 0 and silence > 1.5 + 2 * 60 / per_minute
    beating = silence < STANDSTILL_S and q.good and quality >= _GOOD and not hidden
    if beating and q.trusted_at > q.live_since and not np.isnan(per_minute):
        q.uncounted = 0
        return OK, quality
    q.uncounted = q.uncounted + 1 if beating else 0
    quality = min(quality, _GOOD) * max(0.0, 1 - silence / (2 * STANDSTILL_S))
    if silence >= STANDSTILL_S and q.quiet >= _QUIET_SECONDS and not (q.lost or mark.off):
        return NO_BEATS, 0.0
    if 0 < q.uncounted <= _OLDEST_S or now - q.live_since < q.learning_s:
        return LEARNING, quality
    return (CLIPPED if q.pinned > _PINNED else NOISY), quality
