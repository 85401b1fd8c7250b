"""How many corrupted labels the audit lists first.

    python -m tests.benchmarks.audit [--training] [--seed N]

One in a hundred beats of svdb's validation records gets another of the classes N, S and V. The
audit ranks the copies, and the list is read until it is as long as 2 % of all beats.
"""

import argparse
import shutil
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import wfdb

from cardiomark.algorithms.matching import lies_near
from cardiomark.app.datasets.audit import audit_record, ranked
from tests.databases import data_folder

CLASSES = ("N", "S", "V")
CORRUPTED_SHARE = 0.01
SAME_BEAT_S = 0.15


def corrupted_copy(header, folder, random):
    """Returns the count of beats, the rate, and the sample, true and false class of each change."""
    for suffix in (".hea", ".dat"):
        shutil.copy(header.with_suffix(suffix), folder)
    marks = wfdb.rdann(str(header.with_suffix("")), "atr")
    beats = np.flatnonzero(np.isin(marks.symbol, CLASSES))
    changes = []
    for at in random.choice(beats, round(CORRUPTED_SHARE * len(beats)), replace=False):
        true = marks.symbol[at]
        marks.symbol[at] = str(random.choice([name for name in CLASSES if name != true]))
        changes.append((int(marks.sample[at]), true, marks.symbol[at]))
    fields = {"subtype": marks.subtype, "aux_note": marks.aux_note}
    wfdb.wrann(header.stem, "atr", marks.sample, marks.symbol, write_dir=str(folder), **fields)
    return len(beats), marks.fs, changes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--training", action="store_true", help="use the other records")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    database, random = data_folder() / "svdb", np.random.default_rng(args.seed)
    validation = (database / "VALIDATION").read_text().split()
    headers = [h for h in sorted(database.glob("*.hea")) if (h.stem in validation) != args.training]
    beats, changes, places = 0, {}, []
    with tempfile.TemporaryDirectory() as scratch:
        for header in headers:
            count, fs, changes[header.stem] = corrupted_copy(header, Path(scratch), random)
            places += audit_record(Path(scratch, header.name))
            beats += count
    total = Counter(true for own in changes.values() for _, true, _ in own)
    print(f"{len(headers)} records, {beats:,} beats, {total.total()} corrupted")
    print(f"{len(places):,} places listed in all")
    for share in (0.01, 0.02):
        first, found = ranked(places)[: round(share * beats)], Counter()
        for name, own in changes.items():
            listed = np.sort(
                [p.sample for p in first if (p.path.stem, p.what) == (name, "Beat label")]
            )
            hit = lies_near(np.array([change[0] for change in own]), listed, SAME_BEAT_S * fs)
            found.update(change[1] for change, is_hit in zip(own, hit, strict=True) if is_hit)
        each = ", ".join(f"{found[name]} of {total[name]} truly {name}" for name in CLASSES)
        percent = 100 * found.total() / total.total()
        print(f"first {share:.0%} ({len(first):,}): {found.total()} found, {percent:.1f} %; {each}")


if __name__ == "__main__":
    main()
