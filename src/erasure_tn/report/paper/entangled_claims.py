"""The paper's claims on ℑ_ent. It is known only as a bracket, so a verdict needs both its ends."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

from erasure_tn.model.model import ErasureModel
from erasure_tn.report.crossover import Crossover, by_model, stored_crossover
from erasure_tn.report.paper.entangled_figures import EQUAL_RATES, SQUEEZING
from erasure_tn.report.paper.lab import Lab, Table
from erasure_tn.report.paper.verdicts import Claim, decided, within
from erasure_tn.solve.limits import ultimate_limit
from erasure_tn.store.query import Row

_CROSSINGS = [
    {"n": {"from": 1, "to": last}, "gamma1": ratio}
    for ratio, last in ((0.5, 75), (0.1, 30), (0.0, 30))
]
_SQUEEZED: Table = SQUEEZING | {"n": [30, 40, 120], "gamma1": [1.0, 0.0]}
_LARGE_X = {"n": 120, "gamma1": 0.0, "generator": "x", "family": ["optimal", "ghz"]}
_ONE_STATE = {"n": 3, "time": 0.73}
_TWO_STATES = _ONE_STATE | {"gamma1": [[1.0, 0.0]], "gamma2": [[0.0, 1.0]]}
_LARGE_Z = {"n": [10, 100, 1000]}
TABLES: tuple[Table, ...] = (
    EQUAL_RATES,
    *_CROSSINGS,
    _SQUEEZED,
    _LARGE_X,
    _ONE_STATE,
    _TWO_STATES,
    _LARGE_Z,
)

#: How close counts as optimal, as equal, and as the round number that the paper gives for an N.
_OPTIMAL, _EQUAL, _ROUGHLY = 1e-3, 1e-5, 0.1


def entangled_claims(lab: Lab) -> Iterator[Claim]:
    """The claims, from the results in a store."""
    equal, *others = (
        stored_crossover(by_model(lab.rows(table))[0]) for table in (EQUAL_RATES, *_CROSSINGS)
    )
    yield from crossover_claims(equal, others)
    for ratio in (1.0, 0.0):
        for n in _SQUEEZED["n"]:
            yield optimality(
                f"squeezed states are optimal at N = {n}, Γmin/Γmax = {ratio:g}",
                *lab.rows(_SQUEEZED, n=n, gamma1=ratio),
                command=f"solve -n {n} --gamma1 {ratio:g} --family squeezed",
            )
    rows, ultimate = lab.rows(_LARGE_Z), ultimate_limit(ErasureModel()).rate
    yield Claim(
        "1 − ℑ_ent/ℑ_ult at N = 10, 100, 1000, equal rates",
        "falls towards 0",
        ", ".join(f"{1 - row['rate'] / ultimate:.3f}" for row in rows),
        decided(
            all(a["upper"] < b["rate"] for a, b in pairwise(rows)) and rows[-1]["upper"] < ultimate,
            any(a["rate"] > b["upper"] for a, b in pairwise(rows)),
        ),
        "solve -n 1000",
    )
    (one,), (two,) = lab.rows(_ONE_STATE), lab.rows(_TWO_STATES)
    yield Claim(
        "for σz, ℑ_ent depends only on Γ₁ and Γ₂: one erasure state against two, N = 3, t = 0.73",
        "equal",
        f"{_bracket(one)} against {_bracket(two)}",
        within(one["rate"] / two["upper"], one["upper"] / two["rate"], 1, _EQUAL),
        "solve -n 3 --time 0.73 --gamma1 1.0,0.0 --gamma2 0.0,1.0",
    )
    best, ghz = lab.rows(_LARGE_X)
    command = "solve -n 120 --generator x --gamma1 0"
    low, high = best["rate"] / best["n"], best["upper"] / best["n"]
    claim = "σx entangled rate over N, ω → 0, N = 120"
    yield Claim(claim, "3.3", f"{low:.6g}", within(low, high, 3.3, 0.1), command)
    yield optimality("GHZ is optimal there", best, ghz, command=f"{command} --family ghz")


def _bracket(row: Row) -> str:
    return " to ".join(dict.fromkeys(f"{row[name]:.5f}" for name in ("rate", "upper")))


def optimality(claim: str, best: Row, simple: Row, *, command: str) -> Claim:
    """A simple state is optimal if it reaches the ceiling, and is not if a floor beats it."""
    upper, least = min(best["upper"], simple["upper"]), simple["rate"] / (1 - _OPTIMAL)
    return Claim(
        f"{claim} (to {100 * _OPTIMAL:g}%)",
        "optimal",
        f"{simple['rate']:.5f} against {_bracket(best)}",
        decided(least >= upper, least < best["rate"]),
        command,
    )


def _span(found: Crossover) -> tuple[float, float]:
    """The least and the most that the crossover can be."""
    return found.n_low or found.n_max + 1, found.n_high or math.inf


def _in_words(low: float, high: float) -> str:
    return (
        f"{low:g} or more"
        if high == math.inf
        else " to ".join(dict.fromkeys((f"{low:g}", f"{high:g}")))
    )


def crossover_claims(equal: Crossover, others: list[Crossover]) -> Iterator[Claim]:
    """The claims on the crossover at equal rates, and at the ratios of ``_CROSSINGS``."""
    low, high = _span(equal)
    for printed, where in ((120, "the main text"), (100, "the introduction")):
        yield Claim(
            f"largest N at which detection beats entanglement, equal rates, in {where} "
            f"(to {100 * _ROUGHLY:g}%)",
            str(printed),
            _in_words(low - 1, high - 1),
            within(low - 1, high - 1, printed, _ROUGHLY * printed),
            "crossover",
        )
    for table, found in zip(_CROSSINGS, others, strict=True):
        least, most = _span(found)
        yield Claim(
            f"the crossover at Γmin/Γmax = {table['gamma1']}",
            "below that at equal rates",
            _in_words(least, most),
            decided(most < low, least >= high),
            f"crossover --gamma1 {table['gamma1']}",
        )
