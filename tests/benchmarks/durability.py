"""Kills an editor at random moments, and damages review files, to see what is lost or changed.

python -m tests.benchmarks.durability [kills] [damage]

It needs `fork`. A kill shows what a crash does; what a power cut does depends on the disk too.
"""

import hashlib
import os
import shutil
import signal
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import load_review, open_review
from cardiomark.app.review import beat_edits, episode_edits, wave_edits
from cardiomark.app.review.errors import EditError, ReviewError
from cardiomark.app.review.store import ReviewStore
from tests.benchmarks.parts import run_parts
from tests.records import analysed_on_disk, write_record
from tests.review.support import correct, decisions, everything

TRIALS = 1000
SAMPLES = Path(__file__).parents[1] / "review" / "samples"
SECTOR, BLOCK = 512, 4096


@contextmanager
def scratch_folder():
    with tempfile.TemporaryDirectory() as name:
        os.environ["CARDIOMARK_HOME"] = str(Path(name, "home"))
        yield Path(name)


def corrected_review(folder):
    """Ten minutes of three leads with 44 changes, and its file as it was before the last 11."""
    review = analysed_on_disk(write_record(folder, seconds=600))
    for first in np.linspace(0, len(review.marks.beats) - 6, 4).astype(int).tolist():
        earlier = review.path.read_bytes()
        correct(review, first)
    review.close()
    return review, earlier


def digest(state):
    return hashlib.sha256(repr(everything(state)).encode()).hexdigest()


def random_edit(review, rng):
    beats = review.marks.beats.between(0, 5000)
    beat, waves = rng.permutation(beats)[:1], rng.permutation(review.marks.waves.between(0, 5000))
    edits = [
        lambda: episode_edits.add_note(review, int(rng.integers(1000)), str(rng.random())),
        lambda: review.set_comment(str(rng.random())),
        lambda: beat_edits.relabel_beats(review, review.marks.beats.rows["id"][::2], "V"),
        lambda: beat_edits.delete_beats(review, beat["id"]),
        lambda: wave_edits.move_point(review, waves[:1], "offset", waves["offset"][:1] - 2),
        review.undo,
        review.redo,
    ]
    with suppress(EditError):
        edits[rng.integers(len(edits))]()


def edit_until_killed(recording, pipe, rng):
    """Report each state before it is written, and again once its save has returned."""
    save = ReviewStore.save

    def reporting(store, state, subject):
        os.write(pipe, f"saving {digest(state)}\n".encode())
        save(store, state, subject)
        os.write(pipe, b"acknowledged\n")

    ReviewStore.save = reporting
    review = open_review(recording)
    while True:
        random_edit(review, rng)


def kill_once(recording, rng, latest_s):
    """Return the lines that the editor reported."""
    incoming, outgoing = os.pipe()
    if not (editor := os.fork()):
        try:
            edit_until_killed(recording, outgoing, rng)
        finally:
            os._exit(1)
    os.close(outgoing)
    with os.fdopen(incoming) as pipe:
        first = pipe.readline()
        time.sleep(latest_s * rng.random())
        os.kill(editor, signal.SIGKILL)
        assert os.WIFSIGNALED(os.waitpid(editor, 0)[1]), "the editor failed by itself"
        return (first + pipe.read()).splitlines()


def saved_digest(recording):
    review = load_review(recording)
    return "damaged" if review and review.notices else review and digest(review.state)


def kills():
    with scratch_folder() as root:
        corrected_review(root / "later saves")
        write_record(root / "first save", seconds=10)
        shutil.copytree(SAMPLES, root / "migration")
        cases = [root / "later saves" / "rec.hea"] * 3
        cases += [root / "first save" / "rec.hea", root / "migration" / "format1.hea"]
        before = {case: saved_digest(open_recording(case)) for case in cases}
        counts, latest_s = defaultdict(Counter), dict.fromkeys(cases, 0.03)
        for trial in range(TRIALS):
            case = cases[trial % len(cases)]
            folder = shutil.copytree(case.parent, root / "trial")
            recording, count = open_recording(folder / case.name), counts[case.parent.name]
            acknowledged = pending = before[case]
            lines = kill_once(recording, np.random.default_rng(trial), latest_s[case])
            # However fast the disk, about two kills in three come after an acknowledged edit.
            latest_s[case] *= 0.9 if "acknowledged" in lines else 1.25
            for line in lines:
                if line == "acknowledged":
                    acknowledged = pending
                else:
                    pending = line.split()[1]
            count["kills"] += 1
            count["acknowledged edits"] += lines.count("acknowledged")
            count["killed in a save"] += lines[-1] != "acknowledged"
            count["left a journal"] += any(folder.glob("*-journal"))
            count["LOST OR CHANGED"] += saved_digest(recording) not in (acknowledged, pending)
            shutil.rmtree(folder)
    show(counts)


def damaged(kind, sound, earlier, rng):
    data = bytearray(sound)
    size = BLOCK if "block" in kind else SECTOR
    at = size * int(rng.integers(len(data) // size))
    if kind == "flipped bit":
        data[rng.integers(len(data))] ^= 1 << int(rng.integers(8))
    elif kind == "cut short":
        del data[at:]
    elif kind == "outdated block":
        starts = range(0, len(earlier), size)
        at = rng.choice([s for s in starts if sound[s : s + size] != earlier[s : s + size]])
        data[at : at + size] = earlier[at : at + size]
    else:
        data[at : at + size] = bytes(size) if "zeroed" in kind else rng.bytes(size)
    return data


def outcome_of(recording, original, whole):
    try:
        review = load_review(recording)
    except ReviewError:
        return "refused"
    state = review.state
    if everything(state) == whole:
        return "told, all recovered" if review.notices else "unaffected"
    if not review.notices:
        return "SILENT CHANGE"
    kept = decisions(state.marks) == decisions(original.marks) and state.comment == original.comment
    return "told, corrections recovered" if kept else "told, corrections lost"


def damage():
    kinds = (
        *("zeroed sector", "zeroed block", "random sector"),
        *("flipped bit", "outdated block", "cut short"),
    )
    with scratch_folder() as root:
        review, earlier = corrected_review(root)
        sound, whole = review.path.read_bytes(), everything(review.state)
        counts = defaultdict(Counter)
        for trial in range(TRIALS):
            kind = kinds[trial % len(kinds)]
            review.path.write_bytes(damaged(kind, sound, earlier, np.random.default_rng(trial)))
            counts[kind].update({"files": 1, "SILENT CHANGE": 0})
            counts[kind][outcome_of(review.recording, review.state, whole)] += 1
    show(counts)


def show(counts):
    total = Counter()
    for count in counts.values():
        total.update(count)
    for name, count in (*counts.items(), ("all", total)):
        print(f"{name:16}", "; ".join(f"{number} {what}" for what, number in count.items()))


if __name__ == "__main__":
    run_parts(__doc__, {"kills": kills, "damage": damage})
