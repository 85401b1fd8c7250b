"""Checks heart-rate variability against NeuroKit2, and the Hurst exponent against known noise.

    python -m tests.benchmarks.variability [hrv] [hurst]

HRV is compared on the reference beats of the MIT-BIH records whose beats are all normal.
"""

import warnings

import numpy as np

from cardiomark.algorithms.hrv import measure_hrv
from cardiomark.algorithms.modes.hurst import fit_hurst
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review.symbols import BEAT_NAMES, is_sinus
from tests.algorithms.modes.test_modes import fractional_noise
from tests.benchmarks.parts import run_parts
from tests.databases import data_folder

PEER_NAMES = {
    "mean_nn": "MeanNN",
    "sdnn": "SDNN",
    "sdann": "SDANN5",
    "rmssd": "RMSSD",
    "pnn50": "pNN50",
    "triangular_index": "HTI",
    "sd1": "SD1",
    "sd2": "SD2",
    "vlf": "VLF",
    "lf": "LF",
    "hf": "HF",
    "lf_hf": "LFHF",
}


def peer_measures(beats, fs):
    import neurokit2 as nk

    with warnings.catch_warnings(action="ignore"):
        tables = (
            nk.hrv_time(beats, fs),
            nk.hrv_frequency(beats, fs, normalize=False),
            nk.hrv_nonlinear(beats, fs),
        )
    found = {name: table[name].item() for table in tables for name in table}
    return {key: found[f"HRV_{name}"] for key, name in PEER_NAMES.items()}


def hrv():
    for header in sorted((data_folder() / "mitdb").glob("*.hea")):
        recording = open_recording(header)
        marks, fs = recording.annotations["atr"](), recording.fs
        is_beat = np.isin(marks.symbol, list(BEAT_NAMES))
        beats, normal = marks.sample[is_beat], is_sinus(marks.symbol[is_beat])
        if normal.all():
            ours = {m.key: m.value for m in measure_hrv(beats / fs, normal, ~normal).measures}
            print(header.stem, "(Cardiomark, NeuroKit2)")
            for key, theirs in peer_measures(beats, round(fs)).items():
                print(f"  {key:18}{ours[key]:10.2f}{theirs:10.2f}{ours[key] / theirs - 1:+9.1%}")


def hurst():
    print("100 series of fractional Gaussian noise, each of 21,600 samples")
    rng = np.random.default_rng(0)
    for h in (0.3, 0.5, 0.7, 0.9):
        found = [fit_hurst(fractional_noise(h, 21_600, rng)).h for _ in range(100)]
        print(f"  H {h}: {np.mean(found):.3f} ± {np.std(found):.3f}")


if __name__ == "__main__":
    run_parts(__doc__, {"hrv": hrv, "hurst": hurst})
