"""Templates: beats of one shape and one label, which a person treats as one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.classes.labelling import split_cluster
from cardiomark.algorithms.classes.shapes import CONTEXT_S, extract_shapes
from cardiomark.algorithms.delineation.median_beat import median_of_known
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.beat_edits import beats_with, labelled_as
from cardiomark.app.review.delineation import widened
from cardiomark.app.review.derived import once_per_version
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from cardiomark.app.review.symbols import symbol_codes

BEFORE_S, AFTER_S = 0.3, 0.5
_TYPICAL_RR_BEATS = 17


@dataclass(frozen=True, eq=False)
class Template:
    """The beats that share a cluster and a label."""

    cluster: int
    symbol: str
    ids: np.ndarray
    """Its members, outliers first."""
    samples: np.ndarray
    unreviewed: int

    @property
    def key(self) -> tuple[int, str]:
        """What identifies it from one edit to the next."""
        return self.cluster, self.symbol

    def spread(self, count: int) -> np.ndarray:
        """Indices of at most `count` members, evenly from the outliers to the most typical."""
        return np.unique(np.linspace(0, len(self.ids) - 1, count).round().astype(int))


@once_per_version
def list_templates(marks: Annotations) -> tuple[Template, ...]:
    """Largest first. A beat that is given another label leaves its template for a sister one."""
    beats = marks.beats.rows
    keys = beats["cluster"].astype(np.int64) * 128 + symbol_codes(beats["symbol"])
    order = np.lexsort((-beats["distance"], keys))
    ids, samples, reviewed = (beats[column][order] for column in ("id", "sample", "reviewed"))
    present, firsts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    templates = [
        Template(key // 128, chr(key % 128), ids[part], samples[part], int((~reviewed[part]).sum()))
        for key, part in zip(present.tolist(), map(slice, firsts, firsts + counts), strict=True)
    ]
    return tuple(sorted(templates, key=lambda template: -len(template.ids)))


def beat_windows(recording: Recording, samples: np.ndarray, leads: Sequence[int]) -> np.ndarray:
    """`(beat, lead, sample)` from `BEFORE_S` to `AFTER_S`, each with its own median removed."""
    before, after = round(BEFORE_S * recording.fs), round(AFTER_S * recording.fs)
    windows = np.stack([recording.read(at - before, at + after, leads) for at in samples.tolist()])
    return windows - median_of_known(windows, axis=2)[..., None]


def merge_templates(review: Review, templates: Sequence[Template]) -> None:
    """Make one template, with the label of the largest."""
    if len(templates) < 2:
        raise EditError("Select two templates or more to merge")
    symbol = max(templates, key=lambda template: len(template.ids)).symbol
    marks, cluster = review.marks.with_ids(1)
    beats = beats_with(marks, np.concatenate([template.ids for template in templates]))
    merged = rows.altered(beats, cluster=rows.FIRST_MANUAL_CLUSTER + cluster[0], labelled=True)
    other = merged["symbol"] != symbol
    merged[other] = labelled_as(merged[other], symbol)
    description = f"Merged {len(templates)} templates, of {len(beats):,} beats in all, as {symbol}"
    review.commit(description, marks.changed("beats", beats, merged), beats["sample"][0])


def shapes_of(
    recording: Recording,
    marks: Annotations,
    leads: Sequence[int],
    span: tuple[int, int],
) -> np.ndarray:
    """What the classifier sees of each beat in a span."""
    start, stop = widened(recording, span, CONTEXT_S)
    beats = marks.beats.between(start, stop)["sample"]
    shapes = extract_shapes(recording.read(start, stop, leads), recording.fs, beats - start)
    return shapes[(beats >= span[0]) & (beats < span[1])]


def propose_split(
    recording: Recording,
    marks: Annotations,
    template: Template,
    leads: Sequence[int],
    checkpoint: Callable[[], None] = lambda: None,
) -> np.ndarray:
    """The ids of the members that differ most from the rest. It reads their signal, so is slow."""
    from scipy.ndimage import median_filter

    if len(template.ids) < 2:
        raise EditError("A template of one beat cannot be split")
    member = np.isin(marks.beats.rows["id"], template.ids)
    step = marks.beats.page_samples
    pages = marks.beats.positions // step
    shapes = []
    for page in np.unique(pages[member]).tolist():
        checkpoint()
        found = shapes_of(recording, marks, leads, (page * step, (page + 1) * step))
        shapes.append(found[member[pages == page]])
    rr_s = rr_intervals_s(marks)
    known = np.isfinite(rr_s)
    rr_ratio = np.full(len(rr_s), np.nan)
    rr_ratio[known] = rr_s[known] / median_filter(rr_s[known], _TYPICAL_RR_BEATS)
    apart = split_cluster(np.concatenate(shapes), rr_ratio[member])
    if apart.all() or not apart.any():
        raise EditError("These beats are too alike to split")
    return marks.beats.rows["id"][member][apart if 2 * apart.sum() <= len(apart) else ~apart]


def split_off(review: Review, ids: np.ndarray) -> None:
    """Give these beats a template of their own."""
    marks, cluster = review.marks.with_ids(1)
    beats = beats_with(marks, ids)
    if len(beats):
        marks = marks.updated("beats", beats, cluster=rows.FIRST_MANUAL_CLUSTER + cluster[0])
        review.commit(f"Split {len(beats):,} of a template's beats off", marks, beats["sample"][0])
