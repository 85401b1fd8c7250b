"""Pages of beats to check: doubtful ones grouped by likeness, and those like earlier corrections.

Each tile stands for a group of like beats, and the groups that could change the findings most
come first. Where earlier decisions make another label more probable, the tile offers that label,
and accepting the page gives it to the rest of the group too.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cardiomark.app.findings.beat_classes import VENTRICULAR
from cardiomark.app.findings.doubts import effects_on_findings
from cardiomark.app.findings.likeness import (
    BLOCK_PLACES,
    NO_BEAT,
    Estimate,
    estimate_labels,
    similarity,
)
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import beat_edits, rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.merge import SAME_BEAT_S
from cardiomark.app.review.review import Review
from cardiomark.app.review.symbols import class_indices, symbol_codes

PAGE_COLUMNS, PAGE_ROWS = 8, 4
PAGE_BEATS = PAGE_COLUMNS * PAGE_ROWS
_ATTRIBUTE = "beat pages"
_POOL_PLACES = 600


@dataclass(frozen=True)
class PageRules:
    """When a label is offered, and when the pages end."""

    offered_from: float = 0.5
    """The probability from which another label is offered."""
    sharpness: float = 6.0
    """The power of `similarity` that says how far one tile speaks for another beat."""
    same_group: float = 0.3
    same_class_weight: float = 0.2
    """What a wrong label counts for if its EC57 class is right."""
    tolerated_share: float = 0.003
    """Of all beats: the wrong labels that may be expected to remain."""
    tolerated_offers: float = 0.001
    """Of all beats: the offers that may be left unseen."""
    tolerated_effect: float = 2.0
    """The most that one place may be expected to change a run or a pause, in wrong labels."""
    most_pages: int = 12


RULES = PageRules()


@dataclass(frozen=True)
class Tile:
    """One place on a page. `NO_BEAT` stands where there is, or should be, no beat."""

    sample: int
    symbol: str
    offered: str
    alike: int
    """How many other beats it stands for."""


@dataclass(frozen=True, eq=False)
class BeatPage:
    """The next page to look at."""

    tiles: tuple[Tile, ...] = ()
    unseen: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    """The ids of the beats off the page for which a label is offered."""
    expected_wrong: float = 0.0
    """How many of the undecided beats are estimated to be of the wrong class."""
    due: bool = False
    """The review is not done without it."""

    @property
    def offers(self) -> int:
        """How many labels accepting the page would change."""
        return len(self.unseen) + sum(tile.offered != tile.symbol for tile in self.tiles)


def pages_checked(marks: Annotations) -> list[int]:
    """For each page that was accepted, how many of its tiles were given another label."""
    return marks.attribute(_ATTRIBUTE, [])


def next_page(
    recording: Recording, marks: Annotations, checkpoint: Callable[[], None] = lambda: None
) -> BeatPage:
    """As slow as `estimate_labels`."""
    if (estimate := estimate_labels(recording, marks, checkpoint)) is None:
        return BeatPage()
    places, offered = estimate.places, _offered(estimate)
    wrong, risk = _risks(marks, estimate)
    kinds = (symbol_codes(places["symbol"]) << 8) + symbol_codes(offered)
    changing = offered != places["symbol"]
    chosen = _representatives(estimate, kinds, np.maximum(risk, RULES.offered_from * changing))
    alike = _group_sizes(estimate, kinds, chosen, changing | (wrong > 0.1), changing)
    order = _in_reading_order(estimate, chosen, offered[chosen], risk[chosen] * (1 + alike))
    tiles = tuple(
        Tile(int(places["sample"][at]), str(places["symbol"][at]), str(offered[at]), int(count))
        for at, count in zip(chosen[order], alike[order], strict=True)
    )
    unseen = changing & np.isin(kinds, kinds[chosen]) & (places["beat"] > 0)
    unseen[chosen] = False
    page = BeatPage(tiles, places["beat"][unseen], float(wrong.sum()))
    return replace(page, due=_is_due(marks, page, float((risk - wrong).max())))


def _offered(estimate: Estimate) -> np.ndarray:
    other = estimate.likeliest != estimate.places["symbol"]
    sure = other & (estimate.probabilities.max(axis=1) >= RULES.offered_from)
    return np.where(sure, estimate.likeliest, estimate.precedents)


def _classes(symbols: np.ndarray) -> np.ndarray:
    return np.where(symbols == NO_BEAT, -1, class_indices(symbols))


def _risks(marks: Annotations, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """Each place's chance of being wrong, and the same weighed by its effect on the findings."""
    now, other = _classes(estimate.places["symbol"])[:, None], _classes(estimate.symbols)

    def chance(differs: np.ndarray) -> np.ndarray:
        return (estimate.probabilities * differs).sum(axis=1)

    wrong = chance(now != other)
    on_runs, on_pauses = effects_on_findings(marks, estimate.places["sample"])
    risk = wrong + RULES.same_class_weight * (estimate.wrong - wrong)
    risk += on_runs * chance((now == VENTRICULAR) != (other == VENTRICULAR))
    return wrong, risk + on_pauses * chance((now < 0) != (other < 0))


def _representatives(estimate: Estimate, kinds: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """Greedily, the places that speak for the most risk that no earlier one speaks for."""
    # An even sample by risk, in which a place that is drawn several times counts as often.
    reached = np.cumsum(risk, dtype=np.float64)
    drawn = reached.searchsorted((np.arange(_POOL_PLACES) + 0.5) * reached[-1] / _POOL_PLACES)
    worst = np.argsort(-risk, kind="stable")[: 4 * PAGE_BEATS]
    pool = np.union1d(drawn, worst)
    weights = np.bincount(pool.searchsorted(drawn), minlength=len(pool)) * reached[-1]
    weights = np.maximum(weights / _POOL_PLACES, risk[pool])
    speaks = similarity(estimate.features[pool], estimate.features[pool]) ** RULES.sharpness
    speaks *= kinds[pool, None] == kinds[pool]
    covered = np.zeros(len(pool), np.float32)
    chosen: list[int] = []
    for _ in range(min(PAGE_BEATS, len(pool))):
        # Among equals, the one that is itself most in doubt.
        gains = 0.5 * np.maximum(speaks - covered, 0) @ weights + risk[pool] * (1 - covered / 2)
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
        covered = np.maximum(covered, speaks[chosen[-1]])
    return pool[chosen]


def _group_sizes(
    estimate: Estimate,
    kinds: np.ndarray,
    chosen: np.ndarray,
    doubtful: np.ndarray,
    changing: np.ndarray,
) -> np.ndarray:
    """Each doubtful place joins the nearest tile of its kind: if offered a label, however far."""
    others = np.setdiff1d(np.flatnonzero(doubtful & (estimate.places["beat"] > 0)), chosen)
    sizes = np.zeros(len(chosen), int)
    for block in np.array_split(others, len(others) // BLOCK_PLACES + 1):
        near = similarity(estimate.features[block], estimate.features[chosen])
        near = np.where(kinds[block, None] == kinds[chosen], near, -1)
        joined = near.max(axis=1) >= np.where(changing[block], 0, RULES.same_group)
        sizes += np.bincount(near.argmax(axis=1)[joined], minlength=len(chosen))
    return sizes


def _in_reading_order(
    estimate: Estimate, chosen: np.ndarray, offered: np.ndarray, importance: np.ndarray
) -> np.ndarray:
    """Label by label, the most important first. Within a label, tiles with the same rival stand
    together, the most doubtful first, so that one drag picks the wrong ones."""
    rivals = estimate.probabilities[chosen] * (estimate.symbols != offered[:, None])
    labels = np.unique(offered, return_inverse=True)[1]
    totals = np.bincount(labels, importance)[labels]
    return np.lexsort((-rivals.max(axis=1), rivals.argmax(axis=1), labels, -totals))


def _is_due(marks: Annotations, page: BeatPage, gravest: float) -> bool:
    """The pages end after one that needed no correction, if little is expected from the next."""
    checked = pages_checked(marks)
    if not checked:
        return True
    if len(checked) >= RULES.most_pages:
        return False
    return (
        checked[-1] > 0
        or page.expected_wrong > RULES.tolerated_share * len(marks.beats)
        or page.offers > RULES.tolerated_offers * len(marks.beats)
        or gravest >= RULES.tolerated_effect
    )


def beat_at(marks: Annotations, sample: int) -> np.ndarray:
    """The row of the beat nearest to a tile's place, or no row."""
    reach = marks.samples(SAME_BEAT_S) // 2
    near = marks.beats.between(sample - reach, sample + reach + 1)
    return near[np.argsort(np.abs(near["sample"] - sample))[:1]]


def label_now(marks: Annotations, tile: Tile) -> tuple[str, bool]:
    """The label that accepting the page would leave on a tile, and whether a person has set it."""
    if len(beat := beat_at(marks, tile.sample)):
        decided = bool(beat["reviewed"][0]) or beat["symbol"][0] != tile.symbol
        return (str(beat["symbol"][0]), True) if decided else (tile.offered, False)
    decided = tile.symbol != NO_BEAT or tile.sample in marks.dismissed(rows.NOT_DOUBT)["start"]
    return (NO_BEAT, True) if decided else (tile.offered, False)


def label_tiles(review: Review, labels: Mapping[Tile, str]) -> None:
    """One undo step. A label adds a beat where there is none, and `NO_BEAT` deletes."""
    count = "a beat" if len(labels) == 1 else f"{len(labels)} beats"
    symbols = sorted(set(labels.values()))
    description = f"Labelled {count} {', '.join(symbol or 'artefact' for symbol in symbols)}"
    with review.grouped(description, next(iter(labels)).sample):
        for symbol in symbols:
            _label(review, [tile.sample for tile in labels if labels[tile] == symbol], symbol)


def _label(review: Review, samples: Sequence[int], symbol: str) -> None:
    found = {sample: beat_at(review.marks, sample)["id"] for sample in samples}
    ids, absent = np.concatenate(list(found.values())), [s for s in found if not len(found[s])]
    if symbol != NO_BEAT:
        beat_edits.relabel_beats(review, ids, symbol)
        for sample in absent:
            if not len(beat_at(review.marks, sample)):
                beat_edits.add_beat(review, sample, symbol)
        return
    beat_edits.delete_beats(review, ids)
    at = np.setdiff1d(absent, review.marks.dismissed(rows.NOT_DOUBT)["start"]).astype(np.int64)
    marks = review.marks.with_new("dismissals", len(at), start=at, stop=at + 1, what=rows.NOT_DOUBT)
    review.commit("Confirmed that no beat is missing", marks)


def accept_page(review: Review, page: BeatPage) -> None:
    """Give each tile the label that it shows, and the beats off the page their offered label.

    The offers are weighed again with what was corrected on the page. Beats that nobody saw are
    not marked as reviewed, and their origin says that they were labelled as a group.
    """
    if not page.tiles:
        return
    draft = Review(review.recording, review.state)
    shown = [label_now(review.marks, tile) for tile in page.tiles]
    if waiting := [tile for tile, (_, done) in zip(page.tiles, shown, strict=True) if not done]:
        label_tiles(draft, {tile: tile.offered for tile in waiting})
    labels = [(tile, label) for tile, (label, _) in zip(page.tiles, shown, strict=True)]
    agreed = {(tile.symbol, label) for tile, label in labels if label == tile.offered}
    relabelled, deleted = _spread(draft, page.unseen, agreed)
    changed = sum(label != tile.symbol for tile, label in labels)
    marks = draft.marks.with_attribute(_ATTRIBUTE, [*pages_checked(draft.marks), changed])
    spread = [
        f"{verb} {n:,}" for verb, n in (("relabelled", relabelled), ("deleted", deleted)) if n
    ]
    description = f"Confirmed a page of {len(page.tiles)} beats, {changed} of them corrected"
    if spread:
        description += f", and {' and '.join(spread)} more like them"
    review.commit(description, marks, page.tiles[0].sample)


def _spread(review: Review, ids: np.ndarray, agreed: set[tuple[str, str]]) -> tuple[int, int]:
    """Make the offered changes of the agreed kinds; return how many relabelled and deleted."""
    estimate = estimate_labels(review.recording, review.marks, among=ids) if len(ids) else None
    if estimate is None:
        return 0, 0
    places, offered, counts = estimate.places, _offered(estimate), [0, 0]
    for was, symbol in sorted(pair for pair in agreed if pair[0] != pair[1]):
        chosen = places["beat"][(places["symbol"] == was) & (offered == symbol)]
        counts[symbol == NO_BEAT] += len(chosen)
        if symbol == NO_BEAT:
            beat_edits.delete_beats(review, chosen)
        else:
            beats = beat_edits.beats_with(review.marks, chosen)
            changes = {"symbol": symbol, "labelled": True, "origin": rows.TEMPLATE}
            review.commit("Relabelled", review.marks.updated("beats", beats, **changes))
    return counts[0], counts[1]
