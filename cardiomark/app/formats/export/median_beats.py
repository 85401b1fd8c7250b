"""The median beats that an export holds."""

from cardiomark.app.findings.median_beats import MedianBeat, median_beat, templates_around
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations

_MOST_TEMPLATES = 8


def exported_median_beats(recording: Recording, marks: Annotations) -> list[MedianBeat]:
    """Of the templates in a resting ECG, or in the middle of a long one; the dominant first."""
    if not marks.waves.pages:
        return []
    others = list(templates_around(marks))[1:_MOST_TEMPLATES]
    found = [median_beat(recording, marks)]
    found += [median_beat(recording, marks, None, template) for template in others]
    return [beat for beat in found if beat is not None]


def describe_median_beat(beat: MedianBeat) -> dict[str, str | float]:
    """Its template, members, calipers in ms on its own time axis, intervals and axes."""
    return {
        "cluster": beat.template[0],
        "symbol": beat.template[1],
        "members": len(beat.member_ids),
        **{f"{name}_ms": round(caliper.ms, 1) for name, caliper in beat.calipers.items()},
        **{name: round(value, 1) for name, value in (beat.intervals | beat.axes).items()},
    }
