"""The passes over a survey: each gather alone, then guided by a fit to all of them.

Where the fold is high, most gathers need only the second pass: see `scouts`.

Arrays here have one value a trace, gather after gather. That order does not depend on the order of
the files, so neither does any sum.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray, robust_sigma
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking.conditioning.traces import read_traces
from obspy_refraction.picking.detection.evidence import sides_of
from obspy_refraction.picking.onsets.quality import (
    Estimates,
    estimate,
    fit_weights,
    has_arrival,
    steadied,
    where_anything_is_clear,
    without_open_channels,
)
from obspy_refraction.picking.onsets.refining import CLEAR_SUPPORT, Arrivals
from obspy_refraction.picking.passes.calibration import calibrate
from obspy_refraction.picking.passes.checkpoint import Journal
from obspy_refraction.picking.passes.gather import pick_gather
from obspy_refraction.picking.passes.scouts import (
    KNOWN_SHARE,
    KNOWN_WEIGHT,
    MOST_LEVEL,
    choose_scouts,
)
from obspy_refraction.picking.settings import Settings, Tuning
from obspy_refraction.picking.tracking.course import Guide
from obspy_refraction.picking.tracking.prediction import fit_times
from obspy_refraction.picking.tracking.relocation import relocated

TASK_SAMPLES = 1_000_000  # gathers are bundled up to this size, to spread the cost of a task
FIT_TOLERANCE = 0.125  # periods
SEARCH_BEYOND = 5.0  # periods after the latest time found or predicted
RELOCATION_GAIN = 1.0  # good picks
# The second path is as stiff as the first if the fit foretells the steps between traces to this
# many periods. It is stiffer on smoother ground and slacker on rougher, within these factors.
EVEN_ROUGHNESS, LEAST_FIRMNESS, MOST_FIRMNESS = 0.3, 0.1, 2.0
# The user's way of reading an onset is adopted by half from this many picks, if it differs from
# the picker's by less than this many periods.
HABIT_PICKS, HABIT_LIMIT = 5, 0.25

Task = list[tuple[Gather, Guide]]


@dataclass(frozen=True)
class Outcome:
    """What the passes found, with a value for each trace."""

    settings: Settings
    estimates: Estimates
    polarity: FloatArray  # of the first motion, where there is a pick
    amplitude: FloatArray  # 0 on a constant trace, and NaN on one that is not finite


class Passes:
    """The picking of some gathers. `receiver` and `manual_s` have a value for each trace."""

    def __init__(
        self,
        gathers: Sequence[Gather],
        receiver: IntArray,
        manual_s: FloatArray,
        runner: Runner,
        journal: Journal,
    ) -> None:
        self._gathers, self._receiver, self._manual_s = list(gathers), receiver, manual_s
        self._runner, self._journal = runner, journal
        sizes = [len(gather.rows) for gather in gathers]
        self._parts = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]
        self._gather = np.repeat(np.arange(len(gathers)), sizes)
        self._offset = np.concatenate([gather.offset for gather in gathers])

    def run(self, tuning: Tuning, feature: str) -> Outcome:
        manual = [self._manual_s[part] for part in self._parts]
        settings, lead = calibrate(self._gathers, manual, tuning, feature)
        anchors = [times - lead for times in manual]
        values = np.full((len(Arrivals._fields), len(self._offset)), np.nan)
        found, unguided = Arrivals(*values), [*map(Guide, anchors)]
        twice = choose_scouts([self._receiver[part] for part in self._parts])
        twice |= [np.isfinite(times).any() for times in manual]
        self._pass(settings, _some(unguided, twice), values, "first pass")
        if not twice.all():
            self._pass(settings, self._scouted(settings, found, twice, lead), values, "other shots")
            left = np.array([np.isnan(found.time_s[part]).all() for part in self._parts]) & ~twice
            self._pass(settings, _some(unguided, left), values, "unusual shots")
            twice |= left
        twice[self._try_other_positions(settings, unguided, found)] = True
        predicted = self._predict(found, settings)
        if np.isfinite(predicted).all():
            guided = self._guided(settings, found, predicted - lead, anchors)
            self._pass(settings, _some(guided, twice), values, "second pass")
            del guided
        if settings.feature == "onset":
            found = steadied(found, settings.period_s)
        estimates = estimate(found, predicted, self._parents(found), settings.period_s)
        distance = np.abs(self._offset)
        estimates = without_open_channels(estimates, found.amplitude, distance, self._gather)
        habit = self._habit(estimates.time_s, settings)
        return Outcome(
            settings,
            estimates._replace(time_s=estimates.time_s + habit),
            polarity=np.where(np.isnan(estimates.time_s), np.nan, found.polarity),
            amplitude=found.amplitude.copy(),
        )

    def _pass(
        self, settings: Settings, guides: dict[int, Guide], values: FloatArray, label: str
    ) -> None:
        """Pick the gathers of these numbers, into their columns of `values`."""
        work = [(self._gathers[number], guide) for number, guide in guides.items()]
        for own, number in zip(self._picked(settings, work, label), guides, strict=True):
            values[:, self._parts[number]] = own
        where_anything_is_clear(Arrivals(*values))

    def _picked(self, settings: Settings, work: Task, label: str) -> Iterator[FloatArray]:
        """Each gather's arrivals: from the journal while it has them, and then picked."""
        fields, tasks = len(Arrivals._fields), list(_bundles(work))
        ends = deque(np.cumsum([len(gather.rows) for gather, _ in task]) for task in tasks)
        while ends and (saved := self._journal.replay(fields * ends[0][-1])) is not None:
            yield from np.hsplit(saved.reshape(fields, -1), ends.popleft()[:-1])
        tasks = tasks[len(tasks) - len(ends) :]
        for values in self._runner.map(
            partial(_pick, settings), tasks, total=len(tasks), label=f"Picking, {label}"
        ):
            self._journal.add(values)
            yield from np.hsplit(values, ends.popleft()[:-1])

    def _scouted(
        self, settings: Settings, found: Arrivals, scouts: BoolArray, lead: float
    ) -> dict[int, Guide]:
        """Guides for the other gathers whose receivers the scouts have come to know."""
        rows = np.flatnonzero(scouts[self._gather])
        weight = fit_weights(found)
        if not weight.any():
            return {}
        fit = fit_times(
            *(found.time_s[rows], weight[rows], np.abs(self._offset[rows])),
            *(self._gather[rows], self._receiver[rows], FIT_TOLERANCE * settings.period_s),
        )
        expected = np.zeros(len(self._offset))
        expected[rows] = fit.predicted - lead
        firmness = self._firmness(found, expected, settings)
        polarity = settings.polarity * self._polarity(found)[1]
        guides = {}
        for number in np.flatnonzero(~scouts).tolist():
            part = self._parts[number]
            own = self._receiver[part]
            if np.mean(fit.receiver_weights[own] >= KNOWN_WEIGHT) >= KNOWN_SHARE:
                times = fit.of_other_shot(np.abs(self._offset[part]), own) - lead
                until = times.max() + (SEARCH_BEYOND + MOST_LEVEL) * settings.period_s
                none = self._manual_s[part]
                guides[number] = Guide(none, times, polarity[own], firmness, until, lacks_shot=True)
        return guides

    def _try_other_positions(
        self, settings: Settings, guides: list[Guide], found: Arrivals
    ) -> list[int]:
        """Move the shots that pick clearly better from their loudest traces, and update `found`.

        Returns their numbers.
        """
        doubtful = {
            number: other
            for number, part in enumerate(self._parts)
            if (other := relocated(self._gathers[number], found.amplitude[part])) is not None
        }
        trials = [(gather, guides[number]) for number, gather in doubtful.items()]
        again = [Arrivals(*own.copy()) for own in self._picked(settings, trials, "doubtful shots")]
        if not any((new.support > CLEAR_SUPPORT).any() for new in again):
            return []
        moved = []
        for (number, gather), new in zip(doubtful.items(), again, strict=True):
            part = self._parts[number]
            old = Arrivals(*(field[part] for field in found))
            if fit_weights(new).sum() > fit_weights(old).sum() + RELOCATION_GAIN:
                self._gathers[number], self._offset[part] = gather, gather.offset
                for field, values in zip(old, new, strict=True):
                    field[:] = values
                moved.append(number)
        return moved

    def _predict(self, found: Arrivals, settings: Settings) -> FloatArray:
        """The time that the survey expects on each trace; NaN when nothing was found."""
        weight = fit_weights(found)
        manual = np.isfinite(self._manual_s) & (weight == 0)
        weight[manual] = 1.0
        if not weight.any():
            return np.full(len(weight), np.nan)
        time_s = np.where(manual, self._manual_s, found.time_s)
        tolerance = FIT_TOLERANCE * settings.period_s
        return fit_times(
            time_s, weight, np.abs(self._offset), self._gather, self._receiver, tolerance
        ).predicted

    def _guided(
        self, settings: Settings, found: Arrivals, expected: FloatArray, anchors: list[FloatArray]
    ) -> list[Guide]:
        usual, turned = self._polarity(found)
        polarity = usual * turned[self._receiver]
        firmness = self._firmness(found, expected, settings)
        latest = np.fmax(np.where(has_arrival(found), found.time_s, expected), expected)
        until = np.fmax(latest, self._manual_s) + SEARCH_BEYOND * settings.period_s
        return [
            Guide(times, expected[part], polarity[part], firmness, until[part].max())
            for times, part in zip(anchors, self._parts, strict=True)
        ]

    def _polarity(self, found: Arrivals) -> tuple[FloatArray, FloatArray]:
        """For each trace its spread's usual first motion; for each receiver -1 if reversed."""
        spread, polarity = (
            2 * self._gather + np.concatenate([*map(sides_of, self._gathers)]),
            np.nan_to_num(found.polarity),
        )
        usual = np.where(np.bincount(spread, polarity) < 0, -1.0, 1.0)[spread]
        votes = np.bincount(self._receiver, usual * polarity * (fit_weights(found) + 1e-3))
        return usual, np.where(votes < 0, -1.0, 1.0)

    def _firmness(self, found: Arrivals, predicted: FloatArray, settings: Settings) -> float:
        residual = np.where(fit_weights(found) > 0, found.time_s - predicted, np.nan)
        parent = self._parents(found)
        rough = robust_sigma((residual - residual[parent])[parent >= 0]) / settings.period_s
        firmness = np.clip(EVEN_ROUGHNESS / (rough + 1e-9), LEAST_FIRMNESS, MOST_FIRMNESS)
        return float(np.nan_to_num(firmness, nan=1.0))

    def _parents(self, found: Arrivals) -> IntArray:
        starts = np.array([part.start for part in self._parts])[self._gather]
        return np.where(found.parent >= 0, found.parent + starts, -1).astype(np.int64)

    def _habit(self, time_s: FloatArray, settings: Settings) -> float:
        """How much later than the picker the user reads the same lobe (s)."""
        lags = self._manual_s - time_s
        lags = lags[np.abs(lags) < HABIT_LIMIT * settings.period_s]
        return float(np.median(lags)) * lags.size / (lags.size + HABIT_PICKS) if lags.size else 0.0


def pick_alone(
    gather: Gather, tuning: Tuning, feature: str, manual_s: FloatArray | None = None
) -> Outcome:
    """Pick one gather without the rest of its survey."""
    receivers = np.unique(gather.receivers, axis=0, return_inverse=True)[1].ravel()
    manual_s = np.full(len(receivers), np.nan) if manual_s is None else manual_s
    return Passes([gather], receivers, manual_s, Runner(1), Journal()).run(tuning, feature)


def _some(guides: list[Guide], wanted: BoolArray) -> dict[int, Guide]:
    return {number: guides[number] for number in np.flatnonzero(wanted).tolist()}


def _bundles(work: Task) -> Iterator[Task]:
    task: Task = []
    size = 0
    for gather, guide in work:
        task.append((gather, guide))
        size += int(gather.sample_counts.sum())
        if size >= TASK_SAMPLES:
            yield task
            task, size = [], 0
    if task:
        yield task


def _pick(settings: Settings, task: Task) -> FloatArray:
    return np.hstack(
        [pick_gather(gather, read_traces(gather), settings, guide) for gather, guide in task]
    )
