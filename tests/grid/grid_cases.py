"""Few combinations of the features that hold every pair, and the fit of each."""

import functools
import itertools
import math
import random
import re
from collections import ChainMap
from contextlib import contextmanager
from unittest.mock import patch

import dask
from grid_features import COSTLY, FEATURES, NEEDS, REFUSALS, ROWS, UNIDENTIFIED
from helpers import quiet

from smoothic._partitions.problem import _design_for_all_rows
from smoothic._partitions.reduction import mapped

MOST_SLOW = 2  # slow features in one case: their costs multiply
PLAINEST = {factor: next(iter(levels)) for factor, levels in FEATURES.items()}


def pairs(levels):
    return set(itertools.combinations(levels.items(), 2))


def slow_features(levels):
    return sum(FEATURES[factor][level].is_slow for factor, level in levels.items())


ALL_PAIRS = {
    pair
    for first, second in itertools.combinations(FEATURES, 2)
    for levels in itertools.product(FEATURES[first], FEATURES[second])
    for pair in pairs(dict(zip((first, second), levels, strict=True)))
}


def flaws(levels):
    """Count the reasons to reject a case, so that they can be mended one at a time."""
    count = len(pairs(levels) & REFUSALS.keys()) + (slow_features(levels) > MOST_SLOW)
    return count + sum(each.items() <= levels.items() for each in UNIDENTIFIED + COSTLY)


def covering_array(seed=0):
    """Each case starts from a pair that is left, and changes while it can hold more."""
    rng, left, cases = random.Random(seed), ALL_PAIRS - REFUSALS.keys(), []

    def merit(levels):
        return -flaws(levels), len(pairs(levels) & left), -slow_features(levels)

    while left:
        # The factors with most levels need most cases, so their pairs come first.
        first = max(
            sorted(left), key=lambda p: math.prod(len(FEATURES[f]) for f, _ in p)
        )
        levels = PLAINEST | dict(first)
        free = [factor for factor in FEATURES if factor not in dict(first)]
        for factor in rng.sample(free, len(free)) * 2:
            levels = max((levels | {factor: to} for to in FEATURES[factor]), key=merit)
        cases.append(levels)
        left -= pairs(levels)
    for levels, (features, needed) in itertools.product(cases, NEEDS):
        if features.items() <= levels.items():
            levels |= needed
    return cases


def rough_cost(levels):
    """Random effects repeat each row at many nodes, so they multiply all other work."""
    cost = 3 ** slow_features(levels)
    changes = sum(level != PLAINEST[factor] for factor, level in levels.items())
    return cost * 10 * changes if levels["groups"] == "intercepts" else cost


def meeting_every_feature(cases):
    """A few of the cases, and quick ones, that have all their features among them."""
    left, chosen = {level for levels in cases for level in levels.items()}, []
    while left:
        best = max(cases, key=lambda c: len(left & c.items()) / rough_cost(c))
        chosen.append(best)
        left -= best.items()
    return chosen


@contextmanager
def partitioned_route():
    """Sum even a small Dask frame over its partitions, with every row in the subsample.

    For speed each partition is read once, and the solver's passes skip the scheduler.
    """

    def without_extreme_rows(build, reader, partitions, pieces, progress):
        # They would repeat rows that the subsample has, and so move a curve's knots.
        return _design_for_all_rows(build, reader, partitions, pieces[:1], progress)

    def read_once(partitions, task):
        return dask.compute(*mapped(partitions, task))

    def in_turn(blocks, task, merge, finish):
        return finish(functools.reduce(merge, map(task, blocks)))

    with (
        dask.config.set(scheduler="synchronous"),
        patch.multiple(
            "smoothic._partitions.problem",
            SUBSAMPLE_ROWS=0,
            random_rows=lambda *_: slice(None),
            mapped=read_once,
            _design_for_all_rows=without_extreme_rows,
        ),
        patch("smoothic._partitions.sample.reduced", in_turn),
    ):
        yield


class Case:
    """A call with one level of each factor.

    ``change`` alters its rows, ``names`` renames their columns, and ``is_repeated``
    writes out each row as often as its weight says.
    """

    def __init__(
        self,
        levels,
        change=lambda rows: rows,
        names=None,
        is_shuffled=False,
        is_repeated=False,
    ):
        self.levels, self.names = levels, names or {}
        self._features = [FEATURES[factor][level] for factor, level in levels.items()]
        rows = ROWS
        for feature in self._features:
            rows = feature.rows(rows)
        if is_repeated:
            rows = rows.loc[rows.index.repeat(rows.copies)]
        self.rows = change(rows.sample(frac=1, random_state=0) if is_shuffled else rows)
        given = [feature.options for feature in self._features]
        keep = ChainMap(*(each.get("keep", {}) for each in given))
        self.options = dict(ChainMap({"keep": dict(keep)}, *given))
        if is_repeated:
            del self.options["weights"]

    def has(self, level):
        return level in self.levels.values()

    @property
    def is_transformed(self):
        return self.levels["response"] != "plain"

    def is_exact(self, rows):
        """Whether each of these rows has a response that is not censored."""
        if self.has("interval"):
            return rows.lower == rows.upper
        return rows.income > (rows.floor if self.has("floor") else 0)

    def name(self, column):
        return self.names.get(column, column)

    def spelt(self, text):
        """Part of a formula, with the columns under their new names."""
        return re.sub(
            r"\w+",
            lambda word: (
                f"`{self.name(word[0])}`" if word[0] in self.names else word[0]
            ),
            text,
        )

    def frame(self, rows):
        """Any rows, as this case's user would hold them."""
        frame = rows.rename(columns=self.names)
        for feature in self._features:
            frame = feature.container(frame) if feature.container else frame
        return frame

    @property
    def folds(self):
        """Labels, since random folds would depend on the order of the rows."""
        labels = self.rows.fold
        return labels if labels.index.equals(ROWS.index) else labels.to_numpy()

    @property
    def formula(self):
        response, *parts = (
            " + ".join(filter(None, (getattr(f, part) for f in self._features)))
            for part in ("response", "location", "scale", "shape", "skew")
        )
        for feature in self._features:
            response = feature.around(response)
        while not parts[-1]:
            parts.pop()
        return self.spelt(f"{response} ~ {' | '.join(part or '1' for part in parts)}")

    def fit(self):
        options = dict(self.options)
        options["keep"] = {
            part: list(map(self.spelt, terms))
            for part, terms in options["keep"].items()
        }
        for name in options.keys() & {"weights", "cluster"}:
            options[name] = self.name(options[name])
        with partitioned_route():
            return self.finish(quiet(self.formula, self.frame(self.rows), **options))

    def finish(self, fit):
        for feature in self._features:
            fit = feature.then(fit, self)
        return fit

    def idle_features(self, fit):
        both = zip(self.levels.values(), self._features, strict=True)
        return [level for level, feature in both if not feature.shows(fit)]
