from functools import cache

import numpy as np
import pytest

from cardiomark.algorithms.detection.prepared import PreparedSignal
from cardiomark.algorithms.quality import assessment
from cardiomark.algorithms.quality.assessment import CONTEXT_S, QualitySpan
from cardiomark.algorithms.synthetic import generate_ambulatory

FS = 250


def find_quality_spans(signal, fs, first_sample=0):
    return assessment.find_quality_spans(PreparedSignal(signal, fs, first_sample))


@cache
def ambulatory():
    return generate_ambulatory(120, FS)


@pytest.fixture
def signal():
    return ambulatory().signal.copy()


def diastole(index):
    return int(ambulatory().beats[index]) + round(0.45 * FS)


def hiss(shape, mv):
    return np.random.default_rng(0).normal(0, mv, shape)


def assert_only(spans, lead, start, stop, kind, within_s=2.2):
    assert [(span.lead, span.kind) for span in spans] == [(lead, kind)]
    np.testing.assert_allclose(spans[0][1:3], (start, stop), atol=within_s * FS)


@pytest.mark.parametrize("rate_bpm", [30, 72, 200])
@pytest.mark.parametrize("gain", [0.05, 1, 1000])
def test_a_clean_recording_has_no_spans(rate_bpm, gain):
    ecg = generate_ambulatory(40, FS, rate_bpm=rate_bpm, ectopy=rate_bpm < 100)
    assert find_quality_spans(gain * np.round(ecg.signal * 200) / 200, FS) == []


def test_gaps_are_exact_and_name_their_lead_or_all(signal):
    signal[1, 1000:3000] = signal[:, 2000:2500] = signal[2, 9000] = np.nan
    assert find_quality_spans(signal, FS) == [
        QualitySpan(1, 1000, 2000, "gap"),
        QualitySpan(-1, 2000, 2500, "gap"),
        QualitySpan(1, 2500, 3000, "gap"),
        QualitySpan(2, 9000, 9001, "gap"),
    ]


@pytest.mark.parametrize(("rows", "lead"), [([1], 1), ([0, 1, 2], -1)])
@pytest.mark.parametrize("value", [0.0, 5.0])
def test_a_frozen_value_is_lead_off_and_not_asystole(signal, rows, lead, value):
    signal[rows, 5000:9000] = value
    assert find_quality_spans(signal, FS) == [QualitySpan(lead, 5000, 9000, "lead-off")]


def test_faint_hiss_is_lead_off_while_other_leads_beat(signal):
    signal[2, 5000:15000] = signal[2, 5000] + hiss(10000, 0.004)
    assert_only(find_quality_spans(signal, FS), 2, 5000, 15000, "lead-off", within_s=3)


def test_clipped_peaks_make_one_span(signal):
    signal[2, 5000:10000] = np.minimum(4 * signal[2, 5000:10000], 2.0)
    assert_only(find_quality_spans(signal, FS), 2, 5000, 10000, "clipping")


@pytest.mark.parametrize(("rows", "lead"), [([1], 1), ([0, 1, 2], -1)])
def test_heavy_noise_is_in_all_leads_only_if_no_lead_is_readable(signal, rows, lead):
    signal[rows, 10000:15000] += hiss((len(rows), 5000), 2.0)
    spans = [span for span in find_quality_spans(signal, FS) if span.stop - span.start > 3 * FS]
    assert_only(spans, lead, 10000, 15000, "noise", within_s=3)


@pytest.mark.parametrize("beats_lost", [5, 70])
@pytest.mark.parametrize("p_wave_mv", [0.0, 0.15])
def test_asystole_on_a_live_baseline_is_named(signal, beats_lost, p_wave_mv):
    start, stop = diastole(29), diastole(29 + beats_lost)
    signal[:, start:stop] = np.linspace(signal[:, start], signal[:, stop], stop - start, axis=1)
    phase_s = np.arange(stop - start) / FS % 0.8 - 0.4
    signal[:, start:stop] += p_wave_mv * np.exp(-0.5 * (phase_s / 0.025) ** 2)
    signal[:, start:stop] += hiss((3, stop - start), 0.008)
    assert_only(find_quality_spans(signal, FS), -1, start, stop, "asystole", within_s=0.6)


@pytest.mark.parametrize(("hz", "wobble_hz", "mv"), [(4.5, 0.0, 1.0), (6.0, 1.0, 0.3)])
def test_ventricular_flutter_and_fibrillation_are_named(signal, hz, wobble_hz, mv):
    t = np.arange(5000) / FS
    phase = 2 * np.pi * np.cumsum(hz + wobble_hz * np.sin(2 * t)) / FS
    swing = np.sin(phase + np.arange(3)[:, None]) + 0.2 * np.sin(2 * phase)
    signal[:, 10000:15000] = mv * (1 + 0.3 * wobble_hz * np.sin(3 * t)) * swing + hiss(5000, 0.01)
    assert_only(find_quality_spans(signal, FS), -1, 10000, 15000, "ventricular flutter")


def test_atrial_flutter_is_not_ventricular(signal):
    signal += np.outer([0.15, 0.2, 0.05], np.sin(2 * np.pi * 5 * np.arange(signal.shape[1]) / FS))
    assert find_quality_spans(signal, FS) == []


def test_spans_do_not_depend_on_where_chunks_are_cut(signal):
    signal[0, 3000:9000] = 1.0
    signal[:, 11000:16000] += hiss((3, 5000), 1.0)
    signal[:, diastole(90) : diastole(110)] = hiss((3, diastole(110) - diastole(90)), 0.01)

    def covered(start, stop):
        first = max(start - round(CONTEXT_S * FS), 0)
        seen = signal[:, first : stop + round(CONTEXT_S * FS)]
        return {
            (span.lead, span.kind, sample)
            for span in find_quality_spans(seen, FS, first_sample=first)
            for sample in range(max(first + span.start, start), min(first + span.stop, stop))
        }

    whole = covered(0, 30000)
    assert {kind for _, kind, _ in whole} == {"lead-off", "noise", "asystole"}
    assert set().union(*(covered(at, at + 4111) for at in range(0, 30000, 4111))) == whole


@pytest.mark.parametrize("length", [0, 1, 3])
@pytest.mark.parametrize("fs", [100, 20000])
def test_a_few_samples_are_enough(length, fs):
    assert find_quality_spans(np.zeros((2, length)), fs, first_sample=7) == []
    expected = [QualitySpan(-1, 0, length, "gap")] * bool(length)
    assert find_quality_spans(np.full((2, length), np.nan), fs, first_sample=7) == expected
