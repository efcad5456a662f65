"""The passes over a survey: each gather alone, then guided by a fit to all of them.

Where the fold is high, most gathers need only the second pass: see `scouts`.

Arrays here have one value a trace, gather after gather. That order does not depend on the order of
the files, so neither does any sum.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.core.runner import ONE_THREAD, Runner
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking.conditioning.traces import read_traces
from obspy_refraction.picking.onsets.quality import (
    Estimates,
    fit_weights,
    has_arrival,
    where_anything_is_clear,
)
from obspy_refraction.picking.onsets.refining import CLEAR_SUPPORT, Arrivals
from obspy_refraction.picking.passes.calibration import calibrate
from obspy_refraction.picking.passes.checkpoint import Journal
from obspy_refraction.picking.passes.gather import pick_gather
from obspy_refraction.picking.passes.portions import Portion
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
PORTION_TRACES = 60_000  # enough for any median, and few enough for the cache
FIT_TOLERANCE = 0.125  # periods
SEARCH_BEYOND = 5.0  # periods after the latest time found or predicted
RELOCATION_GAIN = 1.0  # good picks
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

        # The fields of `Arrivals`. Until a gather is picked, it has no support.
        self._values = np.zeros((len(Arrivals._fields), len(self._offset)))
        self._found = Arrivals(*self._values)

    def run(self, tuning: Tuning, feature: str) -> Outcome:
        manual = [self._manual_s[part] for part in self._parts]
        return self.run_with(*calibrate(self._gathers, manual, tuning, feature))

    def run_with(self, settings: Settings, lead: float) -> Outcome:
        """With what `calibrate` has found."""
        manual = [self._manual_s[part] for part in self._parts]
        unguided = [Guide(times - lead) for times in manual]
        twice = choose_scouts([self._receiver[part] for part in self._parts])
        twice |= [np.isfinite(times).any() for times in manual]
        self._pass(settings, _some(unguided, twice), "first pass")
        if not twice.all():
            self._found.time_s[~twice[self._gather]] = np.nan
            self._pass(settings, self._scouted(settings, twice, lead), "other shots")
            left = np.array([np.isnan(self._found.time_s[part]).all() for part in self._parts])
            self._pass(settings, _some(unguided, left & ~twice), "unusual shots")
            twice |= left
        twice[self._try_other_positions(settings, unguided)] = True
        predicted = self._predict(settings)
        if np.isfinite(predicted).all():
            guided = self._guided(settings, twice, predicted, lead)
            self._pass(settings, guided, "second pass")
        estimates = self._estimates(predicted, settings)
        estimates.time_s[:] += self._habit(estimates.time_s, settings)
        return Outcome(
            settings,
            estimates,
            polarity=np.where(np.isnan(estimates.time_s), np.nan, self._found.polarity),
            amplitude=self._found.amplitude.copy(),
        )

    def _pass(self, settings: Settings, guides: dict[int, Guide], label: str) -> None:
        """Pick the gathers of these numbers, in place of anything found on them before."""
        work = [(self._gathers[number], guide) for number, guide in guides.items()]
        for own, number in zip(self._picked(settings, work, label), guides, strict=True):
            self._values[:, self._parts[number]] = own
        where_anything_is_clear(self._found)

    def _picked(self, settings: Settings, work: Task, label: str) -> Iterator[FloatArray]:
        """Each gather's arrivals: from the journal while it has them, and then picked."""
        fields, tasks = len(Arrivals._fields), list(_bundles(work))
        ends = deque(np.cumsum([len(gather.rows) for gather, _ in task]) for task in tasks)
        while ends and (saved := self._journal.replay(fields * ends[0][-1])) is not None:
            yield from np.hsplit(saved.reshape(fields, -1), ends.popleft()[:-1])
        tasks = tasks[len(tasks) - len(ends) :]
        for values in self._runner.map(
            partial(_pick, settings), tasks, total=len(tasks), label=f"Picking, {label}", forks=True
        ):
            self._journal.add(values)
            yield from np.hsplit(values, ends.popleft()[:-1])

    def _portion(self, numbers: Iterable[int]) -> Portion:
        gathers, parts = zip(*((self._gathers[n], self._parts[n]) for n in numbers), strict=True)
        rows = np.concatenate([np.arange(part.start, part.stop) for part in parts])
        return Portion(gathers, rows, Arrivals(*np.hstack([self._values[:, p] for p in parts])))

    def _scouted(self, settings: Settings, scouts: BoolArray, lead: float) -> dict[int, Guide]:
        """Guides for the other gathers whose receivers the scouts have come to know."""
        seen, period = self._portion(np.flatnonzero(scouts)), settings.period_s
        if not seen.weight.any():
            return {}
        receiver, runner = self._receiver[seen.rows], self._runner.local
        fit = fit_times(
            *(seen.found.time_s, seen.weight, seen.distance, seen.gather, receiver),
            *(FIT_TOLERANCE * period, runner),
        )
        firmness = seen.firmness(fit.predicted, period)
        polarity = settings.polarity * seen.polarity(receiver)[1]
        known = fit.receiver_weights >= KNOWN_WEIGHT
        guides = {}
        for number in np.flatnonzero(~scouts).tolist():
            part = self._parts[number]
            own = self._receiver[part]
            if np.count_nonzero(known[own]) >= KNOWN_SHARE * len(own):
                times = fit.of_other_shot(np.abs(self._offset[part]), own) - lead
                until = times.max() + (SEARCH_BEYOND + MOST_LEVEL) * period
                none = self._manual_s[part]
                guides[number] = Guide(none, times, polarity[own], firmness, until, lacks_shot=True)
        return guides

    def _try_other_positions(self, settings: Settings, guides: list[Guide]) -> list[int]:
        """Move the shots that pick clearly better from their loudest traces, and list them."""
        found = self._found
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

    def _predict(self, settings: Settings) -> FloatArray:
        """The time that the survey expects on each trace; NaN when nothing was found."""
        runner, starts = self._runner.local, range(0, len(self._offset), PORTION_TRACES)
        pieces = [Arrivals(*self._values[:, start : start + PORTION_TRACES]) for start in starts]
        weight = np.concatenate([*runner.map(fit_weights, pieces)])
        manual = np.isfinite(self._manual_s) & (weight == 0)
        weight[manual] = 1.0
        if not weight.any():
            return np.full(len(weight), np.nan)
        time_s = np.where(manual, self._manual_s, self._found.time_s)
        return fit_times(
            *(time_s, weight, np.abs(self._offset), self._gather, self._receiver),
            *(FIT_TOLERANCE * settings.period_s, runner),
        ).predicted

    def _guided(
        self, settings: Settings, wanted: BoolArray, predicted: FloatArray, lead: float
    ) -> dict[int, Guide]:
        seen = self._portion(numbers := np.flatnonzero(wanted).tolist())
        expected, manual_s = predicted[seen.rows] - lead, self._manual_s[seen.rows]
        usual, turned = seen.polarity(receiver := self._receiver[seen.rows])
        polarity = usual * turned[receiver]
        firmness = seen.firmness(expected, settings.period_s)
        latest = np.fmax(np.where(has_arrival(seen.found), seen.found.time_s, expected), expected)
        until = np.fmax(latest, manual_s) + SEARCH_BEYOND * settings.period_s
        parts = (slice(*ends) for ends in pairwise(seen.bounds))
        return {
            number: Guide(
                manual_s[at] - lead, expected[at], polarity[at], firmness, until[at].max()
            )
            for number, at in zip(numbers, parts, strict=True)
        }

    def _estimates(self, predicted: FloatArray, settings: Settings) -> Estimates:
        """A large survey is weighed in portions, each with gathers from all over it."""
        result = np.empty((len(Estimates._fields), len(predicted)))
        count = min(len(predicted) // PORTION_TRACES or 1, len(self._gathers))

        def weigh(first: int) -> None:
            portion = self._portion(range(first, len(self._gathers), count))
            result[:, portion.rows] = portion.estimates(predicted[portion.rows], settings)

        list(self._runner.local.map(weigh, range(count)))
        return Estimates(*result)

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
    return Passes([gather], receivers, manual_s, ONE_THREAD, Journal()).run(tuning, feature)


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
