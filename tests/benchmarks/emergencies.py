"""VF, VT, asystole and unreadable signal, on the held-out records, through `cardiomark.analyze`.

    python -m tests.benchmarks.emergencies [ventricular] [alarms] [strips]

The references are those of each database's experts. `ventricular` also shows whether
the confidence of an episode means what it says.
"""

import numpy as np

import cardiomark
from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.matching import Agreement
from tests.benchmarks.detection import held_out, print_calibration
from tests.benchmarks.parts import run_parts
from tests.databases import data_folder
from training.corpus import read_record

VF = [kinds.VENTRICULAR_FLUTTER]
VENTRICULAR = [*VF, kinds.VENTRICULAR_RUN]
ATRIAL = [kinds.ATRIAL_FIBRILLATION, kinds.ATRIAL_FLUTTER]
STANDSTILL = [kinds.PAUSE, kinds.ASYSTOLE]
UNREADABLE = [*kinds.UNREADABLE_LABELS, kinds.CLIPPING]
ALARM_FROM_S = 44
EPISODE_BINS = (0, 0.6, 0.75, 0.9, 1.001)


def analysed(*databases):
    for database in databases:
        for name in held_out(database):
            recording = cardiomark.open_recording(data_folder() / database / f"{name}.hea")
            yield read_record(data_folder(), database, name), cardiomark.analyze(recording)


def middles(truth):
    """The sample in the middle of each second."""
    return (np.arange(int(truth.signal.shape[1] / truth.fs)) + 0.5) * truth.fs


def episodes(marks, labels):
    return marks.episodes[np.isin(marks.episodes["label"], labels)]


def inside(found, samples):
    """(episode, sample)"""
    return (samples >= found["start"][:, None]) & (samples < found["stop"][:, None])


def marked(marks, labels, samples):
    return inside(episodes(marks, labels), samples).any(axis=0)


def print_share(label, flags):
    print(f"  {label:52}{100 * np.mean(flags):6.1f} % of {len(flags):,}")


def ventricular():
    """Second by second, in cudb and vfdb."""
    columns, confidence, right = [], [], []
    for truth, marks in analysed("cudb", "vfdb"):
        at = middles(truth)
        rhythm, found = truth.rhythm_at(at), episodes(marks, VF)
        said = [marked(marks, labels, at) for labels in (VF, VENTRICULAR, ATRIAL)]
        columns.append((rhythm, *said))
        confidence += found["confidence"].tolist()
        within = truth.rhythm_at(np.linspace(found["start"], found["stop"] - 1, 21))
        right += (np.isin(within, ["VF", "VT"]).mean(axis=0) > 0.5).tolist()
    rhythm, vf, either, atrial = map(np.concatenate, zip(*columns, strict=True))
    print_share("VF marked as VF", vf[rhythm == "VF"])
    print_share("VT marked as VT or VF", either[rhythm == "VT"])
    print_share("VT marked as VF", vf[rhythm == "VT"])
    print_share("Other rhythms marked as VF", vf[~np.isin(rhythm, ["VF", "VT", "ASYS", "NOISE"])])
    print_share(
        "VF, VT and asystole marked as atrial", atrial[np.isin(rhythm, ["VF", "VT", "ASYS"])]
    )
    title = "VF episodes; right if mostly VF or VT"
    print_calibration(title, np.array(confidence), np.array(right), EPISODE_BINS)


def raises(alarm, marks, fs):
    """Whether the last 16 s meet the 2015 Challenge's definition of the alarm."""

    def lasts(labels, seconds):
        found = episodes(marks, labels)
        long = found["stop"] - found["start"] >= seconds * fs
        return (long & (found["stop"] > ALARM_FROM_S * fs)).any()

    if alarm != "VT":
        return lasts(STANDSTILL, 4) if alarm == "asystole" else lasts(VF, 3)
    times_s, symbols = marks.beats["sample"] / fs, "".join(marks.beats["symbol"])
    return lasts(VF, 2) or any(
        symbols.startswith("VVVVV", first) and stop_s - start_s < 2.4 and stop_s > ALARM_FROM_S
        for first, (start_s, stop_s) in enumerate(zip(times_s, times_s[4:], strict=False))
    )


def alarms():
    """Bedside alarms of the 2015 Challenge."""
    outcomes = {"1": [], "0": []}
    for truth, marks in analysed("cinc2015"):
        outcomes[truth.reference["true"]].append(raises(truth.reference["alarm"], marks, truth.fs))
    print_share("True alarms found", outcomes["1"])
    print_share("False alarms raised", outcomes["0"])


def strips():
    """Handheld strips of the 2017 Challenge. One is unreadable if over half of it is marked so."""
    rows = [
        (
            truth.reference["labels"],
            marked(marks, UNREADABLE, middles(truth)).mean() > 0.5,
            len(episodes(marks, VENTRICULAR + STANDSTILL)) > 0,
        )
        for truth, marks in analysed("cinc2017")
    ]
    labels, said, grave = map(np.array, zip(*rows, strict=True))
    noisy = labels == "NOISY"
    score = Agreement((noisy & said).sum(), (noisy & ~said).sum(), (~noisy & said).sum())
    print(f"  Unreadable strips: Se {score.se:.1f}, PPV {score.ppv:.1f}, F1 {score.f1:.1f} %")
    print_share("Noisy strips with a run, VF or pause", grave[noisy])
    print_share("Normal strips with a run, VF or pause", grave[labels == ""])


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (ventricular, alarms, strips)})
