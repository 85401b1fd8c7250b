"""Generates beat sequences: ectopy, block, escape, pacing, flutter and fibrillation."""

from dataclasses import dataclass, replace

import numpy as np

from training.simulator.draws import log_uniform
from training.simulator.labelled import AF, AFL, NEITHER

SINUS_P, NO_P = 0, -1
CONDUCTED, ABERRANT, PACED, FIRST_FOCUS = range(4)
ATRIAL_FOCI = VENTRICULAR_FOCI = 3


@dataclass(frozen=True)
class Beat:
    """One beat: `qrs` is the shape that takes `share` of it, the rest being conducted."""

    rr_s: float
    symbol: str = "N"
    """The classes that count as right for it."""
    p: int = SINUS_P
    qrs: int = CONDUCTED
    share: float = 1.0
    pr_delay_s: float = 0.0
    rhythm: int = NEITHER
    flutter_waves: int = 0
    dissociated: bool = False
    """The atria beat at their own rate during the interval."""
    atrial_spike: bool = False
    # When a P wave that was not conducted came, as a share of the interval.
    lone_p: float = 0.0


class Heart:
    """One patient's tendencies, drawn at random, and the beats that follow from them."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._beats: list[Beat] = []
        self._cycle_s = float(np.clip(0.85 * rng.lognormal(0, 0.32), 0.33, 2.0))
        self._drift = self._phase = self._owed_s = self._surge = 0.0
        self._wander = log_uniform(rng, 0.002, 0.025)
        reserve = min(self._cycle_s, 1.0) ** 2
        self._breathing = log_uniform(rng, 0.004, 0.18) * reserve
        self._jitter = log_uniform(rng, 0.004, 0.05) * reserve
        self._breath_s = rng.uniform(3, 9)
        # Vagal bursts slow the sinus node within a beat and fade over a few.
        self._vagal_size, self._vagal = self._tendency(0.2, 0.08, 0.4) * reserve, 0.0
        self._vagal_rate, self._vagal_decay = log_uniform(rng, 0.04, 0.35), rng.uniform(0.2, 0.75)
        self._suppression = self._tendency(0.3, 0.05, 0.5)
        self._atrial_rate = self._tendency(0.5, 0.004, 0.3)
        self._ventricular_rate = self._tendency(0.55, 0.004, 0.4)
        self._pause_rate = self._tendency(0.15, 0.003, 0.1)
        self._atrial_run = log_uniform(rng, 1.5, 40) if rng.random() < 0.4 else 1.05
        self._ventricular_run = log_uniform(rng, 1.2, 12) if rng.random() < 0.3 else 1.03
        self._atrial_coupling = rng.uniform(0.5, 0.86) + rng.normal(0, 0.03, ATRIAL_FOCI)
        self._atrial_coupling *= min(1.1 / self._cycle_s, 1) ** rng.random()
        self._atrial_scatter = log_uniform(rng, 0.015, 0.09)
        self._ventricular_coupling = rng.uniform(0.48, 0.9, VENTRICULAR_FOCI)
        self._ventricular_coupling *= min(0.9 / self._cycle_s, 1) ** 0.6
        self._ventricular_scatter = log_uniform(rng, 0.015, 0.15)
        self._foci = rng.dirichlet([1.0, 0.3, 0.15])
        self._aberrancy = self._tendency(0.25, 0.15, 1.0)
        self._interpolation = self._tendency(0.25, 0.1, 1.0) * (self._cycle_s > 0.8)
        self._fusion = self._tendency(0.25, 0.1, 0.8)
        self._reset = rng.uniform(1.0, 1.25)
        self._surge_rate, self._surge_decay = log_uniform(rng, 0.002, 0.03), rng.uniform(0.7, 0.93)

    def _tendency(self, prevalence: float, low: float, high: float) -> float:
        return log_uniform(self._rng, low, high) if self._rng.random() < prevalence else 0.0

    def plan(self, count: int, rare: bool = False) -> list[Beat]:
        """`count` beats of sinus rhythm that alternates with one other, or of that one alone.

        With `rare`, the other is mostly one that the databases hold in few patients.
        """
        rng = self._rng
        rhythms = {
            self._sinus: 0.3,
            self._atrial_tachycardia: 0.05,
            self._fibrillation: 0.16,
            self._flutter: 0.07,
            self._paced: 0.08,
            self._atrially_paced: 0.01,
            self._complete_block: 0.02,
            self._ventricular_tachycardia: 0.03,
            self._atrial_pattern: 0.06,
            self._ventricular_pattern: 0.08,
            self._block: 0.03,
            self._bundle_branch_block: 0.04,
            self._escape: 0.03,
            self._ectopic_atrial_bursts: 0.04,
        }
        if rare:
            rhythms = {self._sinus: 0.17, self._fibrillation: 0.1, self._flutter: 0.3}
            rhythms |= {self._paced: 0.22, self._escape: 0.1, self._complete_block: 0.04}
            rhythms |= {self._ventricular_tachycardia: 0.05, self._atrially_paced: 0.02}
        special = list(rhythms)[rng.choice(len(rhythms), p=list(rhythms.values()))]
        passing = (self._escape, self._bundle_branch_block, self._atrial_tachycardia)
        lasting = rng.random() < (0.75 if rare else 0.4) and special not in passing
        active = lasting or rng.random() < 0.4
        while len(self._beats) < count:
            length = (
                count if lasting else round(log_uniform(rng, *((4, 40) if rare else (16, 250))))
            )
            (special if active else self._sinus)(min(len(self._beats) + length, count))
            active = not active
        return self._beats[:count]

    def _sinus_s(self) -> float:
        """The next sinus interval, with any pause that the last ectopic beat left."""
        rng = self._rng
        if rng.random() < self._surge_rate:  # arousal: the rate climbs smoothly and subsides
            self._surge = rng.uniform(-0.08, 0.04) - 0.06 * self._drift
        self._surge *= self._surge_decay
        self._drift = 0.98 * self._drift + self._surge + self._wander * rng.normal()
        self._phase += 2 * np.pi * self._cycle_s / self._breath_s * rng.uniform(0.6, 1.4)
        swing = self._breathing * np.sin(self._phase) + self._jitter * rng.normal()
        self._vagal *= self._vagal_decay
        if rng.random() < self._vagal_rate:
            self._vagal = max(self._vagal, self._vagal_size * rng.uniform(0.4, 1.3))
        swing += self._vagal
        owed_s, self._owed_s = self._owed_s, 0.0
        return max(self._cycle_s * np.exp(self._drift + swing) + owed_s, 0.28)

    def _level_s(self) -> float:
        return max(self._cycle_s * np.exp(self._drift), 0.33)

    def _focus(self) -> int:
        return int(np.searchsorted(np.cumsum(self._foci)[:-1], self._rng.random()))

    def _sinus(self, until: int, qrs: int = CONDUCTED) -> None:
        rng = self._rng
        while len(self._beats) < until:
            self._beats.append(Beat(self._sinus_s(), qrs=qrs))
            if rng.random() < self._ventricular_rate:
                self._ventricular(rng.geometric(1 / self._ventricular_run))
            elif rng.random() < self._atrial_rate / np.sqrt(self._atrial_run):
                self._atrial(rng.geometric(1 / self._atrial_run))
            elif rng.random() < self._pause_rate:
                self._pause()

    def _atrial(self, count: int, run_s: float = 0.0) -> None:
        rng, focus = self._rng, self._focus()
        coupling_s = self._level_s() * self._atrial_coupling[focus]
        coupling_s = min(coupling_s, run_s * rng.uniform(1, 1.3)) if run_s else coupling_s
        run_s = run_s or coupling_s * rng.uniform(0.8, 1.03)
        for place in range(count):
            scatter = self._atrial_scatter / (1 + min(place, 8) / 4)
            rr_s = max((run_s if place else coupling_s) * rng.lognormal(0, scatter), 0.3)
            aberrant = place < 2 and rr_s < 0.65 and rng.random() < self._aberrancy
            shape = ABERRANT if aberrant else CONDUCTED
            # A beat that is hardly early could not be told from a sinus one by a reader either.
            symbol = "A" if place or rr_s < 0.9 * self._level_s() else "NA"
            self._beats.append(Beat(rr_s, symbol, 1 + focus, shape, rng.uniform(0.2, 1.0)))
        self._owed_s = self._level_s() * (self._reset * rng.lognormal(0, 0.04) - 1)
        if count > 1:  # a run suppresses the sinus node for a while
            self._owed_s += self._level_s() * rng.exponential(self._suppression)

    def _atrial_tachycardia(self, until: int) -> None:
        run_s = min(self._level_s() * self._rng.uniform(0.45, 0.72), self._rng.uniform(0.35, 0.6))
        self._atrial(min(until - len(self._beats), 120), run_s)

    def _ventricular(self, count: int) -> None:
        rng, focus, level_s = self._rng, self._focus(), self._level_s()
        if rng.random() < self._fusion:
            share = rng.uniform(0.25, 1.0)
            early_s = share * rng.uniform(0.01, 0.09)
            symbol = "F" if share < 0.65 else "V"
            rr_s = self._sinus_s() - early_s
            self._beats.append(Beat(rr_s, symbol, SINUS_P, FIRST_FOCUS + focus, share, -early_s))
            self._owed_s = early_s
            return
        elapsed_s, coupling_s = 0.0, level_s * self._ventricular_coupling[focus]
        for place in range(count):
            rr_s = max(
                coupling_s * rng.lognormal(-0.1 * bool(place), self._ventricular_scatter), 0.27
            )
            focus = self._focus() if place and rng.random() < 0.3 else focus
            elapsed_s += rr_s
            # The sinus node keeps time, so its P wave may fall just before a late beat.
            lead_s = level_s - elapsed_s
            p = SINUS_P if 0 < lead_s < 0.15 else NO_P
            self._beats.append(Beat(rr_s, "V", p, FIRST_FOCUS + focus, 1.0, -lead_s))
        interpolated = count == 1 and elapsed_s < level_s - 0.35
        if interpolated and rng.random() < self._interpolation:
            self._owed_s = rng.uniform(0, 0.08) - elapsed_s
        else:
            self._owed_s = max(level_s - elapsed_s, 0) * min(rng.uniform(0.4, 3), 1)

    def _pause(self) -> None:
        """Sinus arrest, a dropped beat or a blocked atrial beat, perhaps ended by an escape."""
        rng = self._rng
        rr_s = self._sinus_s() * rng.choice([2.0, rng.uniform(1.3, 1.8), rng.uniform(1.3, 3)])
        ending = rng.choice(["N", "j", "V"], p=[0.75, 0.17, 0.08])
        p = SINUS_P if ending == "N" else NO_P
        qrs = FIRST_FOCUS if ending == "V" else CONDUCTED
        self._beats.append(Beat(rr_s, ending, p, qrs, lone_p=rng.choice([0, 0.3, 0.5])))

    def _atrial_pattern(self, until: int) -> None:
        between = self._rng.choice([1, 1, 2, 3])
        while len(self._beats) < until:
            self._beats += [Beat(self._sinus_s()) for _ in range(between)]
            self._atrial(1)

    def _ventricular_pattern(self, until: int) -> None:
        between = self._rng.choice([1, 1, 2, 3])
        while len(self._beats) < until:
            self._beats += [Beat(self._sinus_s()) for _ in range(between)]
            self._ventricular(1 + (self._rng.random() < 0.1))

    def _ectopic_atrial_bursts(self, until: int) -> None:
        """Repetitive atrial tachycardia, in which sinus beats may be the minority."""
        length = self._rng.uniform(1.5, 8)
        if not self._beats:  # it often goes with a sick, slow sinus node
            self._cycle_s = max(self._cycle_s, self._rng.uniform(0.5, 1.9))
        run_s = self._level_s() * self._rng.uniform(0.4, 0.75)
        while len(self._beats) < until:
            self._beats += [Beat(self._sinus_s()) for _ in range(self._rng.geometric(0.6))]
            self._atrial(self._rng.geometric(1 / length), run_s)

    def _block(self, until: int) -> None:
        """Second-degree block, with or without a lengthening PR interval."""
        rng = self._rng
        conducted, step_s = rng.choice([1, 1, 2, 3, 5]), rng.choice([0, 0.05])
        while len(self._beats) < until:
            count = conducted + (rng.random() < 0.15)
            delays_s = step_s * np.sqrt(np.arange(count))
            self._beats.append(Beat(2 * self._sinus_s() - delays_s[-1], lone_p=0.5))
            for delay_s, growth_s in zip(delays_s[1:], np.diff(delays_s), strict=True):
                self._beats.append(Beat(self._sinus_s() + growth_s, pr_delay_s=delay_s))

    def _bundle_branch_block(self, until: int) -> None:
        self._sinus(until, ABERRANT)

    def _escape(self, until: int) -> None:
        """A junctional or idioventricular rhythm."""
        rng = self._rng
        rr_s, scatter = self._level_s() * rng.uniform(0.95, 1.4), log_uniform(rng, 0.008, 0.03)
        symbol, qrs = ("V", FIRST_FOCUS) if rng.random() < 0.5 else ("j", CONDUCTED)
        for _ in range(min(until - len(self._beats), 60)):
            self._beats.append(Beat(rr_s * rng.lognormal(0, scatter), symbol, NO_P, qrs))

    def _complete_block(self, until: int) -> None:
        rng = self._rng
        rr_s = rng.uniform(1.25, 2.2)
        symbol, qrs = ("V", FIRST_FOCUS) if rng.random() < 0.5 else ("j", CONDUCTED)
        while len(self._beats) < until:
            interval_s = rr_s * rng.lognormal(0, 0.01)
            self._beats.append(Beat(interval_s, symbol, NO_P, qrs, dissociated=True))

    def _ventricular_tachycardia(self, until: int) -> None:
        rng = self._rng
        rr_s, scatter = rng.uniform(0.27, 0.52), log_uniform(rng, 0.005, 0.08)
        polymorphic = rng.random() < 0.2
        while len(self._beats) < until:
            qrs = FIRST_FOCUS + (self._focus() if polymorphic else 0)
            interval_s = rr_s * rng.lognormal(0, scatter)
            self._beats.append(Beat(interval_s, "V", NO_P, qrs, dissociated=True))

    def _paced(self, until: int) -> None:
        """Ventricular pacing at a fixed rate, after an atrial spike, or tracking the sinus node."""
        rng = self._rng
        mode = rng.choice(["fixed", "sequential", "tracking"], p=[0.5, 0.2, 0.3])
        rr_s, inhibited = 60 / rng.uniform(50, 95), self._tendency(0.5, 0.02, 0.5)
        rhythm = AF | NEITHER if mode == "fixed" and rng.random() < 0.5 else NEITHER
        sinus = rhythm == NEITHER
        p = NO_P if mode == "fixed" else SINUS_P
        paced = Beat(rr_s, "/", p, PACED, rhythm=rhythm, atrial_spike=mode == "sequential")
        paced = replace(paced, dissociated=mode == "fixed" and sinus)
        own = Beat(rr_s, p=SINUS_P if sinus else NO_P, rhythm=rhythm)
        while len(self._beats) < until:
            if mode == "tracking":
                paced = replace(paced, rr_s=self._sinus_s())
            self._beats.append(paced)
            if rng.random() < 0.5 * self._ventricular_rate:
                self._ventricular(1)
            elif rng.random() < inhibited:
                if rng.random() < 0.3:
                    self._beats.append(replace(paced, symbol="f", share=rng.uniform(0.1, 0.6)))
                    continue
                for _ in range(rng.geometric(0.4)):
                    share = rng.uniform(0.88 if sinus else 0.55, 0.98)
                    self._beats.append(replace(own, rr_s=max(share * paced.rr_s, 0.3)))

    def _atrially_paced(self, until: int) -> None:
        rr_s = 60 / self._rng.uniform(50, 90)
        self._beats += [Beat(rr_s, atrial_spike=True)] * (until - len(self._beats))

    def _fibrillation(self, until: int) -> None:
        rng = self._rng
        mean_s = float(np.clip(self._cycle_s * rng.uniform(0.55, 1.05), 0.36, 1.5))
        spread, shape = rng.uniform(0.09, 0.3), log_uniform(rng, 2.5, 30)
        while len(self._beats) < until:
            scatter = (rng.gamma(shape) - shape) / np.sqrt(shape)
            rr_s = max(mean_s * (1 + spread * scatter), rng.uniform(0.27, 0.33))
            # Ashman's phenomenon: a short interval after a long one is conducted aberrantly.
            after_long = bool(self._beats) and self._beats[-1].rr_s > 1.5 * rr_s
            aberrant = after_long and rr_s < 0.5 and rng.random() < self._aberrancy
            qrs, share = ABERRANT if aberrant else CONDUCTED, rng.uniform(0.2, 0.9)
            self._beats.append(Beat(rr_s + self._owed_s, "N", NO_P, qrs, share, rhythm=AF))
            self._owed_s = 0.0
            if rng.random() < self._ventricular_rate:
                focus = self._focus()
                for _ in range(rng.geometric(1 / self._ventricular_run)):
                    rr_s = self._ventricular_coupling[focus] * min(mean_s + 0.1, 0.8)
                    rr_s = max(rr_s * rng.lognormal(0, self._ventricular_scatter), 0.28)
                    self._beats.append(Beat(rr_s, "V", NO_P, FIRST_FOCUS + focus, rhythm=AF))
                self._owed_s = rng.uniform(0, 0.3)

    def _flutter(self, until: int) -> None:
        rng = self._rng
        wave_s, ratio = rng.uniform(0.17, 0.27), rng.choice([2, 2, 3, 4, 4])
        varying, delay_s = rng.choice([0, 0.15, 0.7]), 0.0
        while len(self._beats) < until:
            waves = rng.choice([2, 3, 4, 5], p=[0.35, 0.3, 0.3, 0.05])
            waves = waves if rng.random() < varying else ratio
            # The AV node conducts more slowly after a short interval.
            previous_s, delay_s = delay_s, 0.1 / waves + rng.normal(0, 0.003 + 0.02 * varying)
            rr_s = max(waves * wave_s + delay_s - previous_s, 0.28)
            beat = Beat(rr_s, p=NO_P, pr_delay_s=delay_s, rhythm=AFL, flutter_waves=waves)
            self._beats.append(beat)
