"""Counts the actions that a scripted reviewer needs to bring each record to 99.5 % correct.

    python -m tests.benchmarks.reviewer [test] [training]

The reviewer acts only through the review model's template and queue actions, and learns the right
class only of beats that the window would show: those drawn on a template's card, those on a page
of thumbnails, and the beat or gap at the head of the queue. Each accept, relabel, deletion,
addition, split and page of thumbnails is one action. A card that looks right is left alone, since
accepting it would take its doubtful members out of the queue; a second figure charges for each.

Correct means a matched beat of the right EC57 class, out of all reference beats and extra marks.
The count stops when the record gets there, which the benchmark knows and the reviewer does not.
"""

from collections import Counter

import numpy as np

from cardiomark.app.findings.doubts import accept_doubt, find_doubts
from cardiomark.app.review import beat_edits, templates
from cardiomark.app.review.delineation import analysed_leads
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.symbols import class_indices
from tests.benchmarks.labels import (
    NO_BEAT,
    WINDOW_S,
    analyse,
    confusion_of,
    headers_of,
    read_reference,
)
from tests.benchmarks.parts import run_parts

TARGET = 0.995
CARD_BEATS = 24
PAGE_BEATS = 12
GIVE_UP = 1000
_SYMBOL_OF_CLASS = "NAVFQ"
# Relabelling a card hides its other members from the queue, so it must be nearly pure.
_PURE = 0.85
_MIXED = 0.2
_WORTH_SPLITTING = 8


class Eyes:
    """The reviewer's only access to the reference."""

    def __init__(self, review, reference):
        self._review, self._reference = review, reference

    def classes(self, samples):
        """The right class of each of these marks; any class will do in ventricular flutter."""
        marks = self._review.marks
        places = np.searchsorted(marks.beats.positions, samples)
        right = self._reference.classes_at(marks.beats.positions, marks.fs)[0][places]
        given = class_indices(marks.beats.rows["symbol"][places])
        return np.where(self._reference.scored[samples], right, given)

    def missing_class(self, sample):
        """The class of an unmarked beat at this place, or `NO_BEAT`."""
        marks, reference = self._review.marks, self._reference
        missed = reference.classes_at(marks.beats.positions, marks.fs)[1]
        here = missed[np.abs(reference.beats[missed] - sample) <= WINDOW_S * marks.fs]
        return reference.classes[here[0]] if len(here) else NO_BEAT


def _class_of(symbol):
    return class_indices(np.array([symbol]))[0]


def _correct(review, ids, right):
    if right == NO_BEAT:
        beat_edits.delete_beats(review, ids)
    else:
        beat_edits.relabel_beats(review, ids, _SYMBOL_OF_CLASS[right])


def _work_on_cards(review, eyes, seen):
    """Relabel each card that is wrong, and split each that is mixed."""
    while waiting := [
        card
        for card in templates.list_templates(review.marks)
        if (card.key, len(card.ids)) not in seen
    ]:
        card = waiting[0]
        seen.add((card.key, len(card.ids)))
        if not card.unreviewed:
            continue
        shown = eyes.classes(card.samples[card.spread(CARD_BEATS)])
        wrong = np.mean(shown != _class_of(card.symbol))
        commonest = np.bincount(shown).argmax()
        if wrong > 0.5 and np.mean(shown == commonest) >= _PURE:
            _correct(review, card.ids, commonest)
            yield "template"
        elif wrong >= _MIXED and wrong * len(card.ids) >= _WORTH_SPLITTING:
            _split(review, card)
            yield "split"


def _split(review, card):
    leads = analysed_leads(review.recording, review.state.coverage.settings_at(0))
    try:
        apart = templates.propose_split(review.recording, review.marks, card, leads)
    except EditError:  # too alike; the attempt still counts
        return
    templates.split_off(review, apart)


def _work_on_queue(review, eyes):
    while len(doubts := find_doubts(review.marks)):
        doubt = doubts[0]
        if doubt["beat"]:
            ids, right = doubts["beat"][:1], eyes.classes(doubts["sample"][:1])[0]
            if right != _class_of(beat_edits.beats_with(review.marks, ids)["symbol"][0]):
                _correct(review, ids, right)
                yield "correction"
                continue
        elif (right := eyes.missing_class(doubt["sample"])) != NO_BEAT:
            added = beat_edits.add_beat(review, int(doubt["sample"]))
            yield "correction"
            if right != _class_of("N"):
                _correct(review, np.array([added]), right)
                yield "correction"
            continue
        accept_doubt(review, doubt)
        yield "accept"


def _work_on_thumbnails(review, eyes):
    """Page through the templates, staying with the one whose pages have held most errors."""
    cards = templates.list_templates(review.marks)
    firsts, promise = np.zeros(len(cards), int), np.ones(len(cards))
    while promise.max() > 0:
        place = promise.argmax()
        card, page = cards[place], slice(firsts[place], firsts[place] + PAGE_BEATS)
        shown = eyes.classes(card.samples[page])
        yield "page"
        wrong = shown != _class_of(card.symbol)
        for beat, right in zip(card.ids[page][wrong], shown[wrong], strict=True):
            _correct(review, np.array([beat]), right)
            yield "correction"
        firsts[place] = page.stop
        promise[place] = (promise[place] + wrong.sum()) / 2 * (page.stop < len(card.ids))


def _work(review, eyes, seen):
    yield from _work_on_cards(review, eyes, seen)
    yield from _work_on_queue(review, eyes)
    yield from _work_on_thumbnails(review, eyes)


def share_correct(marks, reference):
    confusion = confusion_of(marks, reference)
    return confusion.trace() / confusion.sum()


def review_record(review, reference):
    """The actions taken, by kind, and the number of cards that were looked at and left alone."""
    actions, seen = Counter(), set()
    steps = _work(review, Eyes(review, reference), seen)
    while share_correct(review.marks, reference) < TARGET and actions.total() < GIVE_UP:
        if (action := next(steps, None)) is None:
            break
        actions[action] += 1
    return actions, len(seen) - actions["template"] - actions["split"]


def report_actions(analysed):
    """`analysed` yields each record's name, review and reference."""
    counts, with_cards, short = [], [], []
    for name, review, reference in analysed:
        before, queued = share_correct(review.marks, reference), len(find_doubts(review.marks))
        actions, left_alone = review_record(review, reference)
        after = share_correct(review.marks, reference)
        counts.append(actions.total() if after >= TARGET else GIVE_UP)
        with_cards.append(counts[-1] + left_alone)
        short += [name] * bool(after < TARGET)
        kinds = ", ".join(f"{count} {kind}" for kind, count in actions.items())
        print(
            f"  {name}: {before:.2%} to {after:.2%}, {queued} queued, {actions.total()} ({kinds})"
        )
    for title, values in (("Actions", counts), ("With one for each card left alone", with_cards)):
        print(
            f"{title}: median {np.median(values):g}, mean {np.mean(values):.1f}, most {max(values)}"
        )
    print(f"Short of the target, and counted as {GIVE_UP}: {', '.join(short) or 'none'}")


def _report_on(listed):
    reviews = ((header, analyse(header)) for header in headers_of("mitdb", "DS2", listed))
    report_actions(
        (header.stem, review, read_reference(header, review.recording.length))
        for header, review in reviews
    )


if __name__ == "__main__":
    parts = {"test": lambda: _report_on(True), "training": lambda: _report_on(False)}
    run_parts(__doc__, parts, default=["test"])
