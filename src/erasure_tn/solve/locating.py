"""Which N to solve next, so that a few points locate a crossover.

The quick ceiling over the rival is a guide that costs little at any N. What the solved points fall
short of it by is interpolated between them, and the next point is where that estimate crosses the
rival. The choice depends on the brackets alone, so an interrupted search goes on as it would have.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from erasure_tn.solve.crossover import Brackets, Contest, Side

#: Where points are costly, the share of N to which each side is located; and the window's end.
_RESOLUTIONS, _END_RESOLUTION = {Side.FOUND: 0.007, Side.SURE: 0.03, Side.POSSIBLE: 0.1}, 0.01
#: Until a ceiling is known, it is taken to lie this far above the floor.
_USUAL_GAP = 0.03
#: After so many points the estimate has failed, and the search only doubles and bisects.
_GUIDED = 14
#: The most points that are spent on a window that has not been found.
_TRIES = 6
#: The N of the largest gain is located to this factor, and the guide is scanned with the next.
_NEAR, _LADDER = 1.4, 2.5


def next_n(contest: Contest, found: Brackets, only_found: bool = False) -> int | None:
    """An N that narrows the crossover down; None once it is located.

    An N that is in ``found`` without a ceiling can come up again, for that ceiling.
    """
    if contest.never:
        return None if found else contest.least
    if n := _for_side(contest, found, Side.FOUND):
        return n
    if only_found:
        return None
    if contest.can_close and (n := _for_end(contest, found) or _for_peak(contest, found)):
        return n
    n = _for_side(contest, found, Side.SURE) or _for_side(contest, found, Side.POSSIBLE)
    return n or (None if found else contest.most)


def _estimate(contest: Contest, found: Brackets, side: Side) -> Callable[[int], float]:
    """The logarithm of a side's bound over its rival, at any N."""
    margins = {n: contest.margin(n, found[n], side) for n in sorted(found)}
    known = {n: each - contest.guide(n) for n, each in margins.items() if math.isfinite(each)}
    if not known:
        floor = contest.guide if side is Side.FOUND else _estimate(contest, found, Side.FOUND)
        return lambda n: floor(n) + _USUAL_GAP * (side is Side.POSSIBLE)
    sizes, shortfalls = np.log(list(known)), list(known.values())
    extra = []
    for end, inner, way in ((0, 1, -1), (-1, -2, 1))[: 2 * (len(known) > 1)]:
        # The trend of the two outermost points is followed for twice their distance.
        slope = (shortfalls[end] - shortfalls[inner]) / (sizes[end] - sizes[inner])
        reach = way * min(2 * abs(sizes[end] - sizes[inner]), math.log(2))
        extra.append((sizes[end] + reach, shortfalls[end] + slope * reach))
    points = sorted([*zip(sizes, shortfalls, strict=True), *extra])
    if points[-1][1] < 0 and not contest.first(found, side)[1]:  # gaps mostly close as N grows
        points.append((points[-1][0] + math.log(10), points[-1][1] / 3))
    places, heights = np.transpose(points)
    return lambda n: contest.guide(n) + float(np.interp(math.log(n), places, heights))


def _step(contest: Contest, n: int, share: float) -> int:
    """The distance from ``n`` at which another point is worth its cost."""
    return contest.stride * max(1, int(n * share / contest.stride))


def _allowed(contest: Contest, n: float) -> int:
    return min(max(round(n / contest.stride) * contest.stride, contest.least), contest.most)


def is_located(contest: Contest, found: Brackets, side: Side) -> bool:
    """Whether the first N that wins on this side, if any does, is next to one that loses."""
    share, (loser, winner) = _RESOLUTIONS[side] * contest.costly, contest.first(found, side)
    return not winner or winner - loser <= _step(contest, winner, share)


def _for_side(contest: Contest, found: Brackets, side: Side) -> int | None:
    """The next N towards the first one that wins on this side."""
    share, (loser, winner) = _RESOLUTIONS[side] * contest.costly, contest.first(found, side)
    if side is Side.SURE and contest.top(contest.least) == math.inf:
        return None
    if winner and is_located(contest, found, side):
        return None
    estimate = _estimate(contest, found, side)
    if not winner and contest.can_close:
        peak = _peak(contest, estimate)
        tried = [n for n in found if math.isfinite(contest.margin(n, found[n], side))]
        near = any(abs(math.log(n / peak)) < math.log(_NEAR) / 2 for n in tried)
        if estimate(peak) <= 0 or (near and len(tried) >= _TRIES):
            return None if near or contest.guide(peak) <= 0 else peak
        n = contest.first_above(estimate, contest.least, peak, share) or peak
        n = n if len(tried) < 2 else _allowed(contest, math.sqrt(n * peak))
        return None if n in tried else n
    if not winner and loser >= contest.most:
        return None
    low = min(loser + _step(contest, loser, share), contest.most)
    high = winner - _step(contest, winner, share) if winner else contest.most
    if len(found) > _GUIDED + 2 * _TRIES * contest.can_close:
        n = _allowed(contest, (loser + winner) / 2 if winner else 2 * loser)
        return min(max(n, min(low, high)), high)
    return contest.first_above(estimate, min(low, high), high, share) or high


def _peak(contest: Contest, estimate: Callable[[int], float]) -> int:
    """The N at which an estimate is highest: a scan, and then a parabola in log N."""
    count = 2 + int(math.log(contest.most / contest.least, _LADDER))
    sizes = sorted({_allowed(contest, n) for n in np.geomspace(contest.least, contest.most, count)})
    heights: list[float] = []
    for n in sizes:
        heights.append(estimate(n))
        if heights[-1] < max(heights) - math.log(2):  # the window is long past
            break
    top = int(np.argmax(heights))
    if not 0 < top < len(heights) - 1:
        return sizes[top]
    a, b, _ = np.polyfit(np.log(sizes[top - 1 : top + 2]), heights[top - 1 : top + 2], 2)
    return max(sizes[top], _allowed(contest, math.exp(-b / (2 * a))), key=estimate)


def _for_end(contest: Contest, found: Brackets) -> int | None:
    """The next N towards the last one at which a state wins."""
    winner, loser = contest.last(found)
    if not winner or winner >= contest.most:
        return None
    if loser and loser - winner <= _step(contest, loser, _END_RESOLUTION):
        return None
    low = min(winner + _step(contest, winner, _END_RESOLUTION), contest.most)
    high = loser - _step(contest, loser, _END_RESOLUTION) if loser else contest.most
    if loser and sum(n >= winner for n in found) > _TRIES:
        return min(max(_allowed(contest, math.sqrt(winner * loser)), min(low, high)), high)
    estimate = _estimate(contest, found, Side.FOUND)
    start = min(max(low, _peak(contest, estimate)), high)
    return contest.first_above(lambda n: -estimate(n), start, high, _END_RESOLUTION) or high


def _for_peak(contest: Contest, found: Brackets) -> int | None:
    """The N of the largest gain, unless a point near it has been solved."""
    if not contest.last(found)[0]:
        return None
    peak = _peak(contest, _estimate(contest, found, Side.FOUND))
    return None if any(abs(math.log(n / peak)) < math.log(_NEAR) for n in found) else peak
