import numpy as np
import pytest

from cardiomark.app.analysis.errors import AnalysisError
from cardiomark.app.analysis.methods import with_parameters
from cardiomark.app.review.settings import AnalysisSettings

SPLINE = AnalysisSettings("spline")


@pytest.mark.parametrize(
    "given",
    [
        ["beta=0.4", " passes = 3", "falling_only=Yes", "threshold=auto", "refractory_s=0.2"],
        {"beta": np.float64(0.4), "passes": 3.0, "falling_only": True, "threshold": None},
    ],
)
def test_values_get_their_types_and_defaults_are_left_out(given):
    parameters = with_parameters(SPLINE, given).parameters
    assert parameters == {"beta": 0.4, "passes": 3, "falling_only": True}
    assert [type(value) for value in parameters.values()] == [float, int, bool]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (["beta"], "not NAME=VALUE"),
        (["bta=0.4"], "no parameter of the spline detector.*choose from threshold"),
        (["beta=2"], "0.05 to 0.95"),
        (["beta=nan"], "not a value of beta"),
        (["beta=auto"], "not a value of beta"),
        (["passes=1.5"], "not a value of passes"),
        (["falling_only=maybe"], "true or false"),
        (["beta=0.4", "beta=0.5"], "given twice"),
        ({"passes": True}, "not a value of passes"),
        ({"beta": [0.4]}, "not a value of beta"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_cause(given, cause):
    with pytest.raises(AnalysisError, match=cause):
        with_parameters(SPLINE, given)


def test_a_fetal_analysis_takes_only_the_detectors_and_parameters_that_it_uses():
    with pytest.raises(AnalysisError, match="cannot find fetal beats"):
        with_parameters(AnalysisSettings("spline", fetal=True), [])
    with pytest.raises(AnalysisError, match="fetal tracker"):
        with_parameters(AnalysisSettings(fetal=True), ["lowest_confidence=0.7"])
    two_stream = with_parameters(AnalysisSettings("two-stream", fetal=True), ["blanking_s=0.3"])
    assert two_stream.parameters == {"blanking_s": 0.3}
