"""Reviews with a little of everything in them, and ways to tell two apart."""

import numpy as np

from cardiomark.algorithms.waves import T
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import load_review, open_review
from cardiomark.app.review import beat_edits, episode_edits, rows, wave_edits
from cardiomark.app.review.edit import waves_of
from cardiomark.app.review.episodes import is_protected
from tests.records import contents


def notes(review):
    return [review.marks.texts[note] for note in review.marks.notes.rows["note"]]


def saved(path, reviewer=None):
    return load_review(open_recording(path), reviewer)


def add_notes(path, *texts, by="Anna", reviewer=None):
    """Open the review, add a note for each text, and close it again."""
    review = open_review(open_recording(path), reviewer=reviewer)
    review.reviewer = by
    try:
        for text in texts:
            episode_edits.add_note(review, len(review.marks.notes), text)
    finally:
        review.close()
    return review


def diverge(path):
    """Anna goes on in her data folder while Ben edits the file beside the recording."""
    add_notes(path, "shared")
    shared = path.with_suffix(".review")
    older = shared.read_bytes()
    review = open_review(open_recording(path))
    review.reviewer = "Anna"
    review.move_to_user_folder()
    episode_edits.add_note(review, 5, "Anna's")
    review.close()
    hidden = review.path.rename(review.path.with_suffix(".away"))
    assert shared.read_bytes() == older
    add_notes(path, "Ben's", "Ben's too", by="Ben")
    return hidden.rename(review.path), shared


def correct(review, first=0):
    """One edit of each kind, on the five beats from `first` on."""
    beats = review.marks.beats.rows[first : first + 5]
    at = int(beats["sample"][0])
    beat_edits.relabel_beats(review, beats["id"][:1], "F")
    beat_edits.move_beat(review, beats["id"][1], beats["sample"][1] + 2)
    beat_edits.delete_beats(review, beats["id"][2:3])
    waves = waves_of(review.marks, beats[3:4])
    waves = waves[waves["kind"] == T]
    wave_edits.move_point(review, waves, "offset", waves["offset"] - 3)
    beat_edits.tag_beats(review, beats["id"][4:], "aberrant")
    episode_edits.add_episode(review, at, at + 300, "noise", lead=0)
    episode_edits.add_note(review, at, f"Синусовий ритм {first}")
    review.commit("Labelled the record", review.marks.with_attribute("record_labels", ["LVH"]))
    beat_edits.relabel_beats(review, beats["id"][:1], "V")
    review.undo()
    review.set_comment(f"Checked up to beat {first}")


def decisions(marks):
    """All that a person settled, in a form that analysis must leave equal."""
    beats, waves, episodes = marks.beats.rows, marks.waves.rows, marks.episodes.rows
    own_waves = waves[waves["origin"] != rows.AUTOMATIC]
    return {
        "beats": beats[is_protected(beats)][["id", "sample", "symbol", "origin", "tag"]].tolist(),
        "waves": own_waves[["beat", "lead", "kind", "onset", "peak", "offset", "tag"]].tolist(),
        "episodes": episodes[is_protected(episodes)][["start", "stop", "label", "lead"]].tolist(),
        "notes": [(at, marks.texts[n]) for at, n in marks.notes.rows[["sample", "note"]].tolist()],
        "deleted": marks.dismissals.rows.tolist(),
        "labels": marks.attribute("record_labels"),
    }


def everything(state):
    """The whole state, undo rows included, as values that compare exactly."""
    undo_rows = [
        (name, np.concatenate(pair).tobytes(), len(pair[0]))
        for entry in state.log
        for name, pair in (entry.edit.changes.items() if entry.edit else ())
    ]
    log = [vars(entry) | {"edit": None} for entry in state.log]
    plain = state.marks.texts, state.marks.next_id, state.coverage, state.comment, state.finished
    return contents(state.marks), undo_rows, log, plain
