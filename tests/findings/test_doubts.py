import numpy as np

from cardiomark.app.findings.doubts import MISSED_BEAT, find_doubts
from cardiomark.app.review.annotations import Annotations


def test_a_faint_peak_is_queued_only_where_the_rhythm_has_room_for_it():
    beats = np.delete(200 * np.arange(1, 30), 14)
    marks = Annotations.empty(250).with_new("beats", len(beats), sample=beats, symbol="N")
    marks = marks.with_new("near_misses", 2, sample=[1100, 3000], score=0.05)
    doubts = find_doubts(marks)
    assert doubts["sample"][doubts["reason"] == MISSED_BEAT].tolist() == [3000]
