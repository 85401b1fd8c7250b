"""Settles disagreements in the consensus review, and keeps track of which are settled."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from cardiomark.algorithms.matching import nearest_index
from cardiomark.app.datasets.consensus import agreed
from cardiomark.app.findings.comparison.alignment import SAME_BEAT_S, SAME_P_WAVE_S, median_of
from cardiomark.app.findings.comparison.disagreements import (
    ASPECT_NAMES,
    BEATS,
    EPISODES,
    PRESENCE,
    RECORD,
    UNMARKED,
    WAVES,
    Comparison,
    Disagreement,
)
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.derived import once_per_version
from cardiomark.app.review.edit import WAVE_REACH_S, waves_of
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.labels import record_labels, switched, with_record_labels
from cardiomark.app.review.review import Review
from cardiomark.app.review.state import NEW, STARTED_FROM
from cardiomark.app.review.wave_order import fit_between

MEDIAN, AS_EDITED = -1, -2
"""Choices beside a source's index. For what is no position, the median is the majority."""
OUTDATED = "A review or a tolerance has changed since the consensus began."
_BASIS, _SETTLED = "adjudication", "settled: "


class NoDecisionError(EditError):
    """The choice gives no answer: that source abstains, or there is no majority."""


def _digest(comparison: Comparison) -> str:
    """Changes whenever a source changes something that the consensus is made from."""
    groups = [
        (
            group.label,
            group.lead,
            [own and [(e.start, e.stop) for e in own] for own in group.members],
        )
        for group in comparison.episodes
    ]
    facts = [comparison.names, comparison.labels_given, groups, comparison.samples.tolist()]
    digest = hashlib.sha256(json.dumps(facts).encode())
    texts = np.array(
        [hashlib.sha256(ascii(text).encode()).digest()[:8] for text in comparison.texts]
    )
    for table, matched in comparison.matched.items():
        for column in ("onset", "peak", "offset") if table == WAVES else ("sample", "symbol"):
            digest.update(matched.rows[column].tobytes())
        for column in ("label", "tag") if table == WAVES else ("tag",):
            digest.update(texts[matched.rows[column]].tobytes())
    return digest.hexdigest()[:24]


def consensus_marks(marks: Annotations, comparison: Comparison) -> Annotations:
    """What the sources agree on in place of `marks`, with every disagreement open."""
    basis = {
        "sources": comparison.names,
        "digest": _digest(comparison),
        "disagreements": len(comparison),
    }
    return agreed.agreed_marks(marks, comparison).with_attribute(_BASIS, basis)


def start_consensus(review: Review, comparison: Comparison) -> None:
    """Put what the sources agree on in place of all marks and decisions, as one undo step."""
    names = ", ".join(comparison.names)
    action = f"{STARTED_FROM} of" if review.state.status == NEW else "Started again from"
    review.commit(f"{action} {names}", consensus_marks(review.marks, comparison))


def is_current(marks: Annotations, comparison: Comparison) -> bool:
    """Whether a consensus was started from these sources as they are now."""
    return marks.attribute(_BASIS, {}).get("digest") == _digest(comparison)


@once_per_version
def settled(marks: Annotations) -> Mapping[str, str]:
    """Whose side was taken, by `Comparison.key`."""
    named = ((marks.texts[n], v) for n, v in marks.attributes.rows[["name", "value"]].tolist())
    return {
        name.removeprefix(_SETTLED): json.loads(marks.texts[value])
        for name, value in named
        if name.startswith(_SETTLED)
    }


def unsettled_count(marks: Annotations) -> int:
    """How many disagreements a consensus has left; zero for any other review."""
    return max(marks.attribute(_BASIS, {}).get("disagreements", 0) - len(settled(marks)), 0)


def _choice_name(comparison: Comparison, choice: int) -> str:
    return {MEDIAN: "median", AS_EDITED: "as edited"}.get(choice) or comparison.names[choice]


def decide(review: Review, comparison: Comparison, found: Disagreement, choice: int) -> None:
    """Settle one disagreement for a source's index, `MEDIAN` or `AS_EDITED`; one undo step."""
    marks = _Decision(comparison, found, choice, review.reviewer).applied_to(review.marks)
    name = _choice_name(comparison, choice)
    marks = _with_settled(marks, [comparison.key(found)], name)
    at = found.sample if found.sample >= 0 else None
    review.commit(f"Settled {comparison.title(found)}: {name}", marks, at)


def decide_rest(review: Review, comparison: Comparison, choice: int) -> None:
    """Settle every open disagreement that this choice answers, as one undo step."""
    marks, done, keys = review.marks, settled(review.marks), []
    for found in comparison:
        if (key := comparison.key(found)) not in done:
            try:
                marks = _Decision(comparison, found, choice, review.reviewer).applied_to(marks)
            except NoDecisionError:
                continue  # it stays in the list
            keys.append(key)
    name = _choice_name(comparison, choice)
    if not keys:
        raise NoDecisionError(f"No open disagreement can be settled by taking {name}")
    subject = "1 disagreement" if len(keys) == 1 else f"{len(keys):,} disagreements"
    review.commit(f"Settled {subject}: {name}", _with_settled(marks, keys, name))


def _with_settled(marks: Annotations, keys: Sequence[str], choice: str) -> Annotations:
    """An attribute for each, so that undoing a decision reopens that disagreement alone."""
    marks, ids = marks.with_texts([json.dumps(choice), *(_SETTLED + key for key in keys)])
    former = marks.attributes.rows
    marks = marks.changed("attributes", former[np.isin(former["name"], ids[1:])])
    return marks.with_new("attributes", len(keys), name=ids[1:], value=ids[0])


class _Decision:
    """Finds the consensus's marks by position, since the adjudicator may have edited them."""

    def __init__(self, comparison: Comparison, found: Disagreement, choice: int, by: str) -> None:
        self.comparison, self.found, self.choice = comparison, found, choice
        self.credit = f"{_choice_name(comparison, choice)}, chosen by {by}"
        if choice == AS_EDITED:
            self.credit = f"set by {by}"

    def applied_to(self, marks: Annotations) -> Annotations:
        table, aspect = self.found.table, self.found.aspect
        if self.choice == AS_EDITED and aspect == PRESENCE:
            return marks
        if table == RECORD:
            return self._record_label(marks)
        if table == EPISODES:
            return self._episodes(marks)
        if aspect != PRESENCE:
            return self._column(marks)
        return self._waves(marks) if table == WAVES else self._beat(marks)

    def _side(self, opinions: Sequence[object]) -> int:
        """The chosen source, or one of the majority. An opinion of None is an abstention."""
        if self.choice != MEDIAN:
            if opinions[self.choice] is None:
                raise NoDecisionError(f"{self.comparison.names[self.choice]} did not annotate this")
            return self.choice
        ranked = Counter(each for each in opinions if each is not None).most_common(2)
        if len(ranked) > 1 and ranked[0][1] == ranked[1][1]:
            raise NoDecisionError("There is no majority here; take a side")
        return list(opinions).index(ranked[0][0])

    def _sides(self) -> tuple[np.ndarray, np.ndarray]:
        """The disputed marks that the choice answers, and the source to follow for each."""
        found = self.found
        values, counted = self.comparison.values(found.table, found.aspect, found.marks)
        opinions = np.where(counted, values.astype(object), np.array(None)).tolist()
        wanted = counted[:, self.choice] if self.choice >= 0 else counted.any(axis=1)
        kept = np.flatnonzero(wanted) if wanted.any() else np.arange(1)
        return found.marks[kept], np.array([self._side(opinions[at]) for at in kept])

    def _record_label(self, marks: Annotations) -> Annotations:
        opinions = self.comparison.opinions(self.found)
        label, applies = self.comparison.labels[self.found.marks[0]], opinions[self._side(opinions)]
        return with_record_labels(marks, switched(record_labels(marks), label, applies == "yes"))

    def _episodes(self, marks: Annotations) -> Annotations:
        group = self.comparison.episodes[self.found.marks[0]]
        counts = [None if own is None else len(own) for own in group.members]
        side = self._side(counts)
        marks, (label,) = marks.with_texts([group.label])
        for name, column in (("episodes", "label"), ("dismissals", "kind")):
            old = marks.table(name).rows
            here = (old["start"] < group.stop) & (old["stop"] > group.start)
            if name == "dismissals":
                here &= old["what"] == rows.NOT_EPISODE
            marks = marks.changed(
                name, old[here & (old[column] == label) & (old["lead"] == group.lead)]
            )
        marks = agreed.with_rejection(marks, group)
        if not counts[side]:
            return marks
        alike = [at for at, count in enumerate(counts) if count == counts[side]]
        first_new = marks.next_id
        marks = agreed.with_episodes(
            marks, group, alike if self.choice == MEDIAN else [side], self.credit
        )
        added = marks.episodes.rows
        return marks.updated("episodes", added[added["id"] >= first_new], reviewed=True)

    def _own_beat(self, marks: Annotations, series: Series, at: int) -> np.ndarray:
        """The consensus's row for a matched beat, if it has one that is nearer to no other."""
        samples, near = self.comparison.matched[series].sample, marks.samples(SAME_BEAT_S[series])
        own = marks.table(series).between(int(samples[at]) - near, int(samples[at]) + near + 1)
        own = own[samples[nearest_index(samples, own["sample"])] == samples[at]]
        return own[np.argsort(np.abs(own["sample"] - samples[at]))[:1]]

    def _own_wave(self, marks: Annotations, at: int) -> tuple[np.ndarray, int | None]:
        """The consensus's row for a matched wave, if any, and the id of its beat, if any."""
        matched = self.comparison.matched[WAVES]
        wave, peak = matched.rows[at, matched.present[at].argmax()], int(matched.sample[at])
        if matched.beat[at] < 0:
            near = marks.samples(SAME_P_WAVE_S)
            own, beat_id = marks.waves.between(peak - near, peak + near + 1), -marks.next_id
            own = own[own["beat"] < 0]
        else:
            beat = self._own_beat(marks, "beats", matched.beat[at])
            own, beat_id = waves_of(marks, beat), int(beat["id"][0]) if len(beat) else None  # type: ignore[assignment]
        return own[(own["lead"] == wave["lead"]) & (own["kind"] == wave["kind"])][:1], beat_id

    def _taken(
        self, marks: Annotations, table: str, at: np.ndarray
    ) -> tuple[Annotations, np.ndarray]:
        side = None if self.choice == MEDIAN else self.choice
        marks, new = agreed.merged_rows(marks, self.comparison, table, at, side)
        marks, new["author"] = marks.with_texts([self.credit])
        return marks, new

    def _beat(self, marks: Annotations) -> Annotations:
        series: Series = "beats" if self.found.table == BEATS else "fetal"
        at, sides = self._sides()
        old = self._own_beat(marks, series, at[0])
        marks = marks.changed(series, old).changed("waves", waves_of(marks, old))
        if not self.comparison.matched[series].present[at[0], sides[0]]:
            return marks
        marks, beat = self._taken(marks, series, at)
        if self.choice == MEDIAN:  # those who have the beat may differ on its label
            given = self.comparison.matched[series]
            symbols = given.rows["symbol"][at[0]][given.present[at[0]]].tolist()
            beat["symbol"] = beat["proposed"] = Counter(symbols).most_common(1)[0][0]
        marks, beat["id"] = marks.with_ids(1)
        marks = marks.changed(series, added=rows.altered(beat, reviewed=True))
        if series == "fetal":
            return marks
        waves = self.comparison.matched[WAVES]
        wanted = waves.present[:, self.choice] if self.choice >= 0 else waves.unanimous
        marks, new = self._taken(marks, WAVES, np.flatnonzero((waves.beat == at[0]) & wanted))
        return _with_waves_placed(marks, rows.altered(new, beat=beat["id"][0]))

    def _waves(self, marks: Annotations) -> Annotations:
        for at, side in zip(*self._sides(), strict=True):
            old, beat_id = self._own_wave(marks, at)
            marks = marks.changed("waves", old)
            if self.comparison.matched[WAVES].present[at, side] and beat_id is not None:
                marks, new = self._taken(marks, WAVES, np.array([at]))
                marks = _with_waves_placed(marks.with_ids(1)[0], rows.altered(new, beat=beat_id))
        return marks

    def _column(self, marks: Annotations) -> Annotations:
        table, aspect = self.found.table, self.found.aspect
        needs_side = self.choice >= 0 or (self.choice == MEDIAN and aspect not in UNMARKED)
        chosen, sides = self._sides() if needs_side else (self.found.marks, None)
        for index, at in enumerate(chosen):
            if table == WAVES:
                old = self._own_wave(marks, at)[0]
            else:
                old = self._own_beat(marks, "beats" if table == BEATS else "fetal", at)
            if not len(old):
                continue  # the adjudicator has deleted it
            marks, new = self._credited(marks, old)
            if sides is not None:
                marks = self._follow(
                    marks, new, self.comparison.matched[table].rows[at, sides[index]]
                )
            elif self.choice == MEDIAN:
                values, counted = self.comparison.values(table, aspect, [at])
                marked = np.asarray(counted.any(axis=1))
                agreed.set_boundary(new, aspect, median_of(values, counted), marked)
            if table == WAVES:
                marks = _with_waves_placed(marks.changed(table, old), new)
            else:
                marks = marks.changed(table, old, rows.altered(new, reviewed=True))
        return marks

    def _follow(self, marks: Annotations, new: np.ndarray, given: np.void) -> Annotations:
        """Set the disputed column of `new`, in place, as one source has it."""
        aspect = self.found.aspect
        if aspect in UNMARKED:
            if (given[aspect] - new["peak"][0]) * (given[aspect] - given["peak"]) <= 0:
                # That boundary lies beyond the consensus's peak, so the whole wave is taken.
                new[["onset", "peak", "offset"]] = given[["onset", "peak", "offset"]]
            agreed.set_boundary(new, aspect, given[aspect], np.array(True))
        elif aspect == "symbol":
            new["symbol"] = new["proposed"] = given["symbol"]
        else:
            marks, new[aspect] = marks.with_texts([self.comparison.texts[given[aspect]]])
        return marks

    def _credited(self, marks: Annotations, old: np.ndarray) -> tuple[Annotations, np.ndarray]:
        prefix = f"{ASPECT_NAMES[self.found.aspect]}: "
        parts = marks.texts[old["author"][0]].split("; ")
        kept = [part for part in parts if part and not part.startswith(prefix)]
        marks, author = marks.with_texts(["; ".join([*kept, prefix + self.credit])])
        return marks, rows.altered(old, author=author)


def _with_waves_placed(marks: Annotations, new: np.ndarray) -> Annotations:
    """Add waves, and shorten the neighbours that they overlap."""
    nearby = marks.waves.around(new["peak"], marks.samples(WAVE_REACH_S))
    touched = np.zeros(len(nearby), bool)
    for lead, onset, offset in new[["lead", "onset", "offset"]].tolist():
        touched |= (
            (nearby["lead"] == lead) & (nearby["onset"] < offset) & (nearby["offset"] > onset)
        )
    fitted = fit_between(nearby[touched], new)
    return marks.changed("waves", nearby[touched], np.concatenate([fitted, new]))
