import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cardiomark.app.findings.catalogue import list_findings
from cardiomark.app.findings.doubts import find_doubts
from cardiomark.app.findings.summary import summarise_rhythm
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.derived import once_per_version
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.templates import list_templates


def steady_beats(step):
    ids = np.arange(1, 501)
    beats = rows.make_rows(rows.BEAT, len(ids), id=ids, sample=step * ids, symbol="N")
    return Annotations.empty(100.0).changed("beats", added=beats)


def test_each_version_and_series_has_its_own_result_which_is_worked_out_once():
    fast, slow = steady_beats(50), steady_beats(100)
    assert (rr_intervals_s(fast)[-1], rr_intervals_s(slow)[-1]) == (0.5, 1.0)
    assert len(rr_intervals_s(fast, "fetal")) == 0
    assert rr_intervals_s(fast) is rr_intervals_s(fast, series="beats")


def test_threads_that_ask_together_share_one_result():
    marks, calls, both_inside = steady_beats(50), [], threading.Event()

    @once_per_version
    def slow(marks):
        calls.append(object())
        if len(calls) > 1:
            both_inside.set()
        both_inside.wait(0.1)
        return calls[0]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(slow, [marks, marks])) == 2 * calls


def test_findings_keep_no_version_of_the_marks_alive():
    marks = steady_beats(50)
    summarise_rhythm(marks, 30_000)
    list_findings(marks, 30_000)
    list_templates(marks)
    find_doubts(marks)
    beats = weakref.ref(marks.beats)
    del marks
    assert beats() is None


def test_rewritten_rows_stay_on_their_pages():
    table = steady_beats(100).beats
    relabelled = rows.altered(table.rows, symbol="V")
    expected, found = table.changed(table.rows, relabelled), table.rewritten(relabelled)
    assert list(found.pages) == list(expected.pages) == [0, 1, 2]
    for number, page in expected.pages.items():
        np.testing.assert_array_equal(found.pages[number], page)
