import json

import numpy as np
import pytest
import sierraecg
import wfdb
from numpy.testing import assert_allclose

from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import ReadOptions, RecordingError
from tests.databases import public_data
from tests.formats.builders import everything


def test_files_from_real_devices_give_their_known_readings():
    listing = public_data("formats", "expected.json")
    for name, facts in json.loads(listing.read_text()).items():
        if "refused_naming" in facts:
            with pytest.raises(RecordingError, match=f": .*{facts['refused_naming']}"):
                open_recording(listing.parent / name)
            continue
        stated = facts.get("options")
        options = ReadOptions(float(stated[1]), stated[3]) if stated else ReadOptions()
        recording = open_recording(listing.parent / name, options)
        assert recording.warnings or not facts.get("warns"), name
        assert recording.fs == pytest.approx(facts["fs"], rel=1e-5), name
        assert (len(recording.leads), recording.length) == (facts["leads"], facts["samples"]), name
        first = np.nan if facts["first_mv"] is None else facts["first_mv"]
        assert_allclose(recording.read(0, 1)[0, 0], first, atol=1e-5, err_msg=name)


@pytest.mark.parametrize(
    "name", ["03700181", "a103l", "mixedsignals", "multi-segment/041s/041s", "test01_00s_skew"]
)
def test_physionet_records_match_the_wfdb_package_in_every_sample(name):
    path = public_data("formats", "wfdb", f"{name}.hea")
    recording = open_recording(path)
    signals = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False).e_p_signal
    assert_allclose(everything(recording), [signals[index] for index in recording.leads])
    assert recording.verify() == ()


def test_a_philips_carts_file_matches_sierraecg_in_every_sample():
    path = public_data("formats", "philips_xml", "129DYPRG.XML")
    expected = [lead.samples * 0.005 for lead in sierraecg.read_file(str(path)).leads]
    assert_allclose(everything(open_recording(path)), expected)
