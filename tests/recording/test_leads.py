from pathlib import Path

import numpy as np
import pytest

from cardiomark.app.recording.leads import find_leads, make_channel, normalise_name, reference_lead
from cardiomark.app.recording.model import Channel, Recording, RecordingError, array_reader
from tests.formats.builders import steps


@pytest.mark.parametrize(
    ("spellings", "name"),
    [
        (["Lead II", "ii", "MDC_ECG_LEAD_II", "ECG II", "ECG-II", "DII", "Ableitung II"], "II"),
        (["avr", "AVR", "MDC_ECG_LEAD_AVR", "Lead aVR"], "aVR"),
        (["-aVR", "MDC_ECG_LEAD_AVRneg"], "-aVR"),
        (["Lead I (Einthoven)", "Channel 1 (I)"], "I"),
        (["v4r", "ECG V4R"], "V4R"),
        (["ECG1", " ECG1 "], "ECG1"),
    ],
)
def test_a_lead_has_one_name(spellings, name):
    assert {normalise_name(spelling) for spelling in spellings} == {name}


@pytest.mark.parametrize(
    "name",
    [
        "MLII",
        "V",
        "MCL1",
        "vx",
        "AECG1",
        "EKG",
        "Abdomen_1",
        "",
        "col 1",
        "record 7, signal 0",
        "X",
    ],
)
def test_leads_and_names_that_say_nothing_are_ecg(name):
    assert find_leads([name], ["mV"]) == [True]


@pytest.mark.parametrize("name", ["ABP", "PLETH", "RESP", "Abdomen", "EEG C3", "C4", "ECG rate"])
def test_other_signals_are_not_ecg_even_in_millivolts(name):
    assert find_leads(["II", name], ["mV", "mV"]) == [True, False]


def test_a_unit_of_another_quantity_outweighs_the_name():
    assert find_leads(["X", "V", "ECG"], ["g", "l/min", "bpm"]) == [False] * 3


def test_an_unnamed_electrode_of_an_eeg_study_is_not_ecg():
    names = [*(f"F{n}" for n in range(20)), "-", "ECG"]
    assert np.flatnonzero(find_leads(names, ["uV"] * 22)).tolist() == [21]


def make(signal, names, is_ecg=True):
    channels = tuple(Channel(name, name, is_ecg=is_ecg) for name in names)
    return Recording(Path("r"), "r", "", 250, signal.shape[1], channels, array_reader(signal))


@pytest.mark.parametrize(("spoiled", "expected"), [([], 2), ([2], 0), ([0, 2], 1), ([0, 1, 2], 2)])
@pytest.mark.parametrize("value", [0.5, np.nan])
def test_the_reference_is_lead_two_or_the_first_usable_lead(spoiled, expected, value):
    signal = steps(25_000, 3) / 200
    signal[spoiled, 3000:] = value
    assert reference_lead(make(signal, ["V1", "V5", "MLII"])) == expected


def test_there_is_no_reference_without_a_lead():
    with pytest.raises(RecordingError, match="--leads"):
        reference_lead(make(steps(), ["a", "b"], is_ecg=False))


@pytest.mark.parametrize(
    ("name", "standard", "derived"),
    [
        ("dV1", "V1", True),
        ("MDC_ECG_LEAD_daVR", "aVR", True),
        ("Derived Lead III", "III", True),
        ("DII", "II", False),
        ("LA-RA", "I", False),
        ("ECG LL - RA", "II", False),
        ("Einthoven II", "II", False),
        ("Goldberger aVF", "aVF", False),
    ],
)
def test_leads_are_known_by_their_codes_electrodes_and_inventors(name, standard, derived):
    channel = make_channel(0, name, "mV", find_leads([name, "Resp"], ["mV"] * 2)[0])
    assert (channel.name, channel.is_ecg, channel.derived) == (standard, True, derived)
