"""Whatever happens to a file, it opens or gives a clear error."""

import random
import re
from contextlib import suppress

import numpy as np
import pytest
import wfdb
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from cardiomark.app.formats.registry import find_recordings, open_recording
from cardiomark.app.recording.model import ReadOptions, RecordingError
from tests.formats import builders, scp_builder
from tests.formats.builders import steps

SMALL = steps(60)
NUMBERS = [
    b"0",
    b"-1",
    b"1",
    b"7",
    b"99999999",
    b"9" * 30,
    b"1e308",
    b"1e-300",
    b"nan",
    b"",
    b"0.5",
]


def text(folder, content):
    (folder / "r.csv").write_text(content, encoding="utf-8")
    return folder / "r.csv"


def annotated_wfdb(folder, code):
    wfdb.wrsamp(
        "r", 250, ["mV"] * 2, ["I", "II"], d_signal=SMALL.T, fmt=[code] * 2, adc_gain=[200] * 2,
        baseline=[0] * 2, write_dir=str(folder),
    )  # fmt: skip
    samples, notes = np.array([5, 70_000]), ["(N", ""]
    wfdb.wrann("r", "atr", samples, ["+", "N"], aux_note=notes, fs=500, write_dir=str(folder))
    return folder / "r.hea"


def segmented_wfdb(folder):
    builders.write_wfdb(folder, "m_1", SMALL)
    (folder / "m_0.hea").write_text("m_0 1 250 0\n~ 0x2 1/mV 16 0 0 0 0 V5\n")
    (folder / "m.hea").write_text("m/4 1 250 130\nm_0 0\nm_1 60\n~ 10\nm_1 60\n")
    return folder / "m.hea"


def ishne(folder):
    beats = builders.ishne_header(b"ANN  1.0", 2, 60) + bytes(4) + b"N#\x09\0V#\x10\0"
    (folder / "r.ann").write_bytes(beats)
    return builders.write_ishne(folder / "r.ecg", SMALL)


def matlab(folder):
    savemat(folder / "r.mat", {"r": {"ecg": SMALL[0].astype("i2"), "fs": 250, "lead": ["II"]}})
    return folder / "r.mat"


def numpy_archive(folder):
    np.savez(folder / "r.npz", ecg=SMALL[0].astype("i2"), fs=250)
    return folder / "r.npz"


def aha_annotated(folder):
    (folder / "r.atr").write_bytes(b"\0N\0\0\x09\0\1\0\0\1(AFIB\0" * 3)
    return builders.write_wfdb(folder, values=SMALL)


def bursts():
    return "".join(f"{n % 16},{n // 10 / 25 + n / 1e6:.6f},{SMALL[0, n]}\n" for n in range(60))


BIOPAC = "a\n4 msec/sample\n1 channels\nECG\nmV\nsec\tCH1\n\t25\n"
LABCHART = "Interval=\t0.004 s\nChannelTitle=\tECG\nRange=\t2.000 mV\n"
EDF_SIGNALS = [(b"ECG", b"uV", SMALL[0].reshape(3, 20)), (b"Resp", b"", SMALL[1, :6].reshape(3, 2))]
MAKERS = {
    "wfdb": lambda f: annotated_wfdb(f, "212"),
    "flac": lambda f: annotated_wfdb(f, "516"),
    "segments": segmented_wfdb,
    "edf": lambda f: builders.write_edf(f / "r.edf", EDF_SIGNALS, [0, 1, 5]),
    "ishne": ishne,
    "dicom": lambda f: builders.write_dicom(f / "r.dcm", [builders.dicom_group(SMALL)]),
    "aecg": lambda f: builders.write_aecg(f / "r.xml", builders.aecg_set(SMALL)),
    "muse": lambda f: builders.write_muse(f / "r.xml", SMALL),
    "philips": lambda f: builders.write_philips(f / "r.xml", steps(10, 12)),
    "cardiosoft": lambda f: builders.write_cardiosoft(f / "r.xml", SMALL[:, :9], "Exercise"),
    "schiller": lambda f: builders.write_schiller(f / "r.xml", SMALL[:, :9]),
    "scp": lambda f: scp_builder.write_scp(f / "r.scp", SMALL),
    "scp tables": lambda f: scp_builder.write_scp(
        f / "r.scp", SMALL, 1, scp_builder.TWO_TABLES, beats=(28,), decimation=4
    ),
    "alivecor": lambda f: builders.write_atc(f / "r.atc", SMALL),
    "xdf": lambda f: builders.write_xdf(
        f / "r.xdf", ("a", "ECG", 250, np.arange(9) / 250, SMALL[:, :9]), ("b", "", 0, [0], ["x"])
    ),
    "matlab": matlab,
    "numpy": numpy_archive,
    "aha": aha_annotated,
    "labchart": lambda f: text(f, LABCHART + table("{:.3f}\t{}\t#* a\n")),
    "biopac text": lambda f: text(f, BIOPAC + table("{:.3f}\t{}\n")),
    "bursts": lambda f: text(f, "fs=250\nn,t (s),II (mV)\n" + bursts()),
    "apple": lambda f: text(f, builders.apple_watch(SMALL[0] + 0.5, mark=",")),
    "opensignals": lambda f: text(f, builders.opensignals(512 + SMALL[0, :30])),
    "csv": lambda f: text(f, "fs: 250 Hz\nt (s),II (mV)\n" + table("{:.3f},{}\n")),
    "bare": lambda f: text(f, table("{:.3f} {}\n")),
    "clock": lambda f: text(f, "Time;ECG [uV]\n" + table("2020-02-03 04:05:0{:.3f};{}\n")),
}


def table(template):
    return "".join(template.format(n / 250, value / 200) for n, value in enumerate(SMALL[0, :25]))


def mutate(data, rng):
    at, other = rng.randint(0, len(data)), rng.randint(0, len(data))
    numbers = list(re.finditer(rb"[\d.]+", data))
    kind = rng.randrange(7)
    if kind < 3 and numbers:
        start, stop = rng.choice(numbers).span()
        new = rng.choice(NUMBERS)
        # Fixed-width headers only stay aligned if the length is kept.
        return data[:start] + new + data[start + len(new) if kind == 0 else stop :]
    if kind == 3:
        return data[:at]
    if kind == 4:
        return data[:at] + data[other : other + 30] + data[at + rng.randrange(30) :]
    return data[:at] + rng.choice([b"\xff" * 4, b"\0\0", rng.randbytes(1)]) + data[at + 1 :]


def use(path, options):
    with suppress(RecordingError):
        recording = open_recording(path, options)
        channels = range(len(recording.channels))
        for start in (0, recording.length // 2, recording.length - 40):
            window = recording.read(start, start + 50, channels)
            assert window.shape == (len(channels), 50)
            assert not np.isinf(window).any()
        recording.verify()
        assert list(recording.events()) == sorted(recording.events(), key=lambda e: e.sample)
        for load in recording.annotations.values():
            found = load()
            assert len(found.sample) == len(found.symbol) == len(found.note)


def damage_and_use(path, originals, seed):
    rng = random.Random(seed)
    files = dict(originals)
    for _ in range(rng.randint(1, 3)):
        victim = rng.choice(sorted(files))
        files[victim] = mutate(files[victim], rng)
    for file, data in files.items():
        file.write_bytes(data)
    use(path, rng.choice([ReadOptions(), ReadOptions(fs=250, units="mV")]))
    find_recordings(path.parent)


@pytest.fixture(params=MAKERS)
def sound_file(request, tmp_path):
    path = MAKERS[request.param](tmp_path)
    return path, {file: file.read_bytes() for file in tmp_path.iterdir()}


def test_a_sound_file_has_whole_steps_and_is_left_untouched(sound_file):
    path, originals = sound_file
    recording = open_recording(path, ReadOptions(units="mV"))
    assert recording.leads
    for index, channel in enumerate(recording.channels):
        stored = recording.read(0, recording.length, [index]) * channel.gain + channel.baseline
        assert np.nanmax(np.abs(stored - np.rint(stored))) < 1e-6
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == originals


@settings(
    max_examples=40,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(seed=st.integers(0, 2**32))
def test_a_damaged_file_opens_or_gives_a_clear_error(sound_file, seed):
    damage_and_use(*sound_file, seed)
