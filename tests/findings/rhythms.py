"""Reviews with chosen beats and waves, over a flat signal."""

from dataclasses import replace

import numpy as np

from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.review import merge, rows
from cardiomark.app.review.episodes import Episode
from cardiomark.app.review.review import Review
from tests.export.support import recording_of

FS = 250


def review_of(*stretches, origin=rows.AUTOMATIC):
    """Each stretch is symbols and the RR before each, in s. PR is 160, QRS 80 and QT 360 ms."""
    symbols = [symbol for letters, _ in stretches for symbol in letters]
    rr_s = np.concatenate([np.broadcast_to(rr, len(letters)) for letters, rr in stretches])
    samples = np.round(np.cumsum(rr_s) * FS).astype(int)
    review = Review(recording_of(np.zeros((1, samples[-1] + FS), np.int8)))
    marks = review.marks.with_new(
        "beats", len(samples), sample=samples, symbol=symbols, proposed=symbols, origin=origin
    )
    for kind, onset, offset in ((P, -50, -25), (QRS, -10, 10), (T, 40, 80)):
        columns = {"onset": samples + onset, "offset": samples + offset, "kind": kind}
        columns |= {"peak": samples + (onset + offset) // 2, "beat": marks.beats.rows["id"]}
        waves = rows.make_rows(marks.waves.dtype, len(samples), **columns)
        marks = marks.changed("waves", added=waves)
    review.state = replace(review.state, marks=marks)
    return review


def propose(review, label, start_s, stop_s):
    """Add an automatic episode."""
    episode = Episode(round(start_s * FS), round(stop_s * FS), label)
    marks = merge.merge_episodes(review.marks, (episode.start, episode.stop), [label], [episode])
    review.state = replace(review.state, marks=marks)
