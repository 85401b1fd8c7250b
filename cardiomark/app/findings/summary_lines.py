"""The summary as the lines that the window and the report show."""

from collections.abc import Iterable
from dataclasses import dataclass

from cardiomark.app.findings.figures import Clock, Figure, spell_duration
from cardiomark.app.findings.summary import BEATS, FETUS, INTERVALS, Summary


@dataclass(frozen=True)
class Line:
    """A label with its value in words, and the figure that it is mainly about."""

    label: str
    text: str
    figure: Figure


def _plain(figure: Figure) -> Line:
    return Line(figure.label, figure.text, figure)


def _timed(figure: Figure, clock: Clock | None) -> Line:
    if figure.span is None or clock is None:
        return _plain(figure)
    return Line(figure.label, f"{figure.text} at {clock.day_and_time(figure.span[0])}", figure)


def rate_lines(summary: Summary, clock: Clock | None) -> list[Line]:
    """The rates and the longest RR, with their times unless `clock` is None."""
    keys = ("mean_hr_bpm", "min_hr_bpm", "max_hr_bpm", "longest_rr_s")
    return [_timed(summary[key], clock) for key in keys]


def episode_lines(summary: Summary, clock: Clock | None) -> list[Line]:
    """Pauses, AF and runs. Extremes and rare kinds are left out where there is none."""
    lines = []
    if (vf := summary["vf_episodes"]).value:
        lines.append(Line(vf.label, f"{vf.text}, {summary['vf_s'].text} in all", vf))
    for total, *extremes in (
        ("pauses", "longest_pause_s"),
        ("af_burden_pct", "longest_af_s"),
        ("ventricular_runs", "longest_ventricular_run_beats", "fastest_ventricular_run_bpm"),
        (
            "supraventricular_runs",
            "longest_supraventricular_run_beats",
            "fastest_supraventricular_run_bpm",
        ),
    ):
        lines.append(_plain(summary[total]))
        lines += [_timed(summary[key], clock) for key in extremes if summary[key].value is not None]
    if (flutter := summary["atrial_flutter_burden_pct"]).value:
        lines.append(_plain(flutter))
    return lines


def analysable_line(summary: Summary) -> Line:
    """The time outside noise, gaps and lead-off."""
    figure = summary["analysable_s"]
    text = f"{spell_duration(figure.value or 0.0)} ({summary['analysable_pct'].text})"
    return Line("Analysable", text, figure)


def rhythm_lines(summary: Summary, clock: Clock | None) -> list[Line]:
    """All about rate and rhythm, in one list."""
    fetus = [
        Line(f"Fetal {line.label[0].lower()}{line.label[1:]}", line.text, line.figure)
        for line in fetal_lines(summary)
    ]
    rhythm = *rate_lines(summary, clock), *fetus, *episode_lines(summary, clock)
    return [*rhythm, analysable_line(summary)]


def fetal_lines(summary: Summary) -> list[Line]:
    """Empty unless fetal beats are marked."""
    count, *rates = summary.sections[FETUS]
    return [] if count.value is None else [_plain(figure) for figure in (*rates, count)]


def beat_lines(summary: Summary) -> list[Line]:
    """Counts with their burdens. A class other than the two ectopic ones is left out if empty."""
    figures = {figure.key: figure for figure in summary.sections[BEATS]}
    lines = [_plain(figures["beats"])]
    for key, count in figures.items():
        always = key in ("supraventricular_beats", "ventricular_beats")
        if key.endswith("_beats") and (count.value or always):
            burden = figures.get(key.replace("_beats", "_burden_pct"))
            text = f"{count.text} ({burden.text})" if burden and count.value else count.text
            lines.append(Line(count.label, text, count))
    return lines


def interval_lines(summary: Summary) -> list[Line]:
    """Intervals, and the axes if the leads give any. RR is left to the heart rate."""
    figures = [figure for figure in summary.sections[INTERVALS] if figure.key != "rr_ms"]
    has_axes = summary["qrs_deg"].value is not None
    return [_plain(figure) for figure in figures if has_axes or figure.unit != "°"]


def withheld_note(figures: Iterable[Figure]) -> str:
    """A sentence for each reason why some of these figures have a dash; empty if none has."""
    reasons: dict[str, list[str]] = {}
    for figure in figures:
        if figure.value is None:
            reasons.setdefault(figure.withheld, []).append(figure.label)
    return " ".join(f"{', '.join(labels)} withheld: {why}." for why, labels in reasons.items())
