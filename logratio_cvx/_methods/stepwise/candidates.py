"""Find the ratios that would lower the deviance most."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._methods.stepwise.data import Data, Pair, RatioFit
from logratio_cvx._methods.stepwise.rules import Rules
from logratio_cvx._methods.stepwise.screen import Screen, by_correlation
from logratio_cvx.solvers.native.search.additions import Threshold, has_bound

#: Up to this many candidates, each is refitted or ruled out by a bound.
PROVED_UP_TO = 5000
#: With more, refitting stops at the score statistic that would fall short even if its gain, per
#: unit of statistic, were this many times the largest seen.
MARGIN = 1.5
# The margin is not trusted before it has seen this many candidates.
_LEAST_SEEN = 200
# The entries of η in one batch of refits; more would leave the cache.
_BATCH_ENTRIES = 24_000
# A loss without a bound refits its candidates one by one, so larger batches would save nothing.
_ONE_BY_ONE = 6


class Candidate(NamedTuple):
    """A ratio, its fall in deviance, and the coefficients of the model with it."""

    pair: Pair
    gain: float
    coef: Array


class _Leaders:
    """The best ``count`` candidates so far, and those that tie with the last of them."""

    def __init__(self, screen: Screen, rules: Rules, count: int) -> None:
        self.screen, self.rules, self.count = screen, rules, count
        self.found: list[Candidate] = []
        self.cutoff = -np.inf

    def _tie(self, gain: float) -> float:
        return 1e-9 * abs(gain) + 10 * self.screen.noise

    def refit(self, j: Indices, k: Indices) -> Array:
        """Refit these ratios, keep the leaders, and return every gain."""
        screen = self.screen
        threshold = Threshold(
            self.cutoff, 0 if self.rules.signs or self.rules.banned else self.count
        )
        gains, coefs = screen.refit(j, k, None if self.rules.exhaustive else threshold)
        for i in np.flatnonzero(gains > self.cutoff):
            pair = int(screen.parts[j[i]]), int(screen.parts[k[i]])
            if self.rules.admits(screen.fit, pair, coefs[i]):
                self.found.append(Candidate(pair, float(gains[i]), coefs[i]))
        self.found.sort(key=lambda candidate: -candidate.gain)
        if len(self.found) >= self.count:
            last = self.found[self.count - 1].gain
            self.cutoff = last - self._tie(last)
            self.found = [candidate for candidate in self.found if candidate.gain >= self.cutoff]
        return gains

    def best(self) -> list[Candidate]:
        """Return the leaders. Equivalent ratios tie up to rounding, and go in order of name."""
        keys, level = [], np.inf
        for candidate in self.found:
            if candidate.gain < level - self._tie(candidate.gain):
                level = candidate.gain
            keys.append((-level, *self.rules.rank[list(candidate.pair)]))
        return [self.found[i] for i in sorted(range(len(keys)), key=keys.__getitem__)][: self.count]


def _examine(leaders: _Leaders, hub: int | None) -> bool:
    """Refit candidates by falling statistic until the rest cannot win; return if that is proved."""
    screen, rules = leaders.screen, leaders.rules
    data, parts, rank = screen.data, len(screen.parts), rules.rank[screen.parts]
    total = parts * (parts - 1) // 2 if hub is None else parts - 1
    provable = data.family.quadratic or has_bound(data.family)
    bounded = provable and (total <= PROVED_UP_TO or data.family.quadratic)
    perfect = (1 - 1e-8) * (screen.fit.deviance - data.exact)
    # A few candidates set the threshold, and then the batches are as large as the cache allows.
    size, seen, excess = leaders.count + (15 if provable else _ONE_BY_ONE), 0, 1.0
    later, enough = max(_BATCH_ENTRIES // len(data.Z), 16), _LEAST_SEEN
    if not provable:
        later, enough = _ONE_BY_ONE, 0
    for j, k, statistic in screen.ranked(hub, PROVED_UP_TO):
        turn = rank[j] > rank[k] if hub is None else True
        j, k, waiting = np.where(turn, k, j), np.where(turn, j, k), np.arange(len(j))
        ceilings = screen.ceilings(j, k, statistic) if bounded and not rules.exhaustive else None
        while len(waiting):
            batch, waiting = waiting[:size], waiting[size:]
            gains = leaders.refit(j[batch], k[batch])
            size, seen = later, seen + len(batch)
            if leaders.cutoff > perfect:
                return True
            if ceilings is not None:
                waiting = waiting[ceilings[waiting] >= leaders.cutoff]
            elif not rules.exhaustive:
                excess = max(excess, float(np.max(gains / statistic[batch])))
                if seen >= enough and MARGIN * excess * statistic[batch[-1]] < leaders.cutoff:
                    return False
        if data.family.quadratic and not rules.exhaustive and (statistic < leaders.cutoff).any():
            break
    return provable or rules.exhaustive


def best_candidates(
    data: Data, fit: RatioFit, rules: Rules, count: int
) -> tuple[list[Candidate], bool]:
    """Return the ``count`` best ratios to add, and whether they are proved to be the best."""
    parts, hub = rules.open_parts(fit.pairs), rules.hub(fit.pairs)
    if len(parts) < 2 or fit.separated or fit.deviance <= data.exact:
        return [], True
    if rules.search == "approximate":
        return list(islice(_approximate(data, fit, rules, parts), count)), False
    leaders = _Leaders(Screen(data, fit, parts, rules.sums), rules, count)
    proved = _examine(leaders, None if hub is None else int(np.searchsorted(parts, hub)))
    return leaders.best(), proved


def _approximate(data: Data, fit: RatioFit, rules: Rules, parts: Indices) -> Iterator[Candidate]:
    for pair in by_correlation(data, fit, parts[np.argsort(rules.rank[parts])]):
        candidate = None if rules.spans_tables(pair) else refit_one(data, fit, pair)
        if candidate is not None and rules.admits(fit, pair, candidate.coef):
            yield candidate


def refit_one(data: Data, fit: RatioFit, pair: Pair) -> Candidate | None:
    """Return one ratio as a candidate, or None if it is redundant."""
    gains, coefs = Screen(data, fit, np.array(pair)).refit(np.array([0]), np.array([1]))
    return Candidate(pair, float(gains[0]), coefs[0]) if np.isfinite(gains[0]) else None
