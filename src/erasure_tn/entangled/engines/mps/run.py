"""One run of the MPS search: sweeps, the time, and bonds that grow while that pays."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from ....numerics.arrays import Array, generator
from ....physics.channel import rotating
from ....physics.model import ErasureModel
from ....physics.scheme import identity_of
from ....runtime.steps import Steps, budget_is_spent
from ....states import chain
from ....states.code import Code
from ...measurement import Network
from ...problem import Problem
from ...result import Floor, Stop
from . import starts
from .sweeper import best_value, moments, swept
from .tables import RIDGE, Form, Tables, Y, hermitian_form, pulled_back, site_basis


class Bonds(NamedTuple):
    """The bond dimensions of the MPS and of the MPO."""

    state: int
    sld: int


#: What each bond passes through as it grows. Real arithmetic needs an even bond of the MPO.
_LADDERS = (4, 6, 8, 11, 15, 20, 27, 36), (2, 4, 6, 8, 12, 16, 24)
#: The sweeps over which a gain is judged, and the fewest at one size: new directions start slowly.
_WINDOW, _LEAST_SWEEPS = 4, 7
#: A size is left once the window gains less than this share of all that the size has gained.
_LEVELLED = 0.12
#: The most sweeps at one size.
_MOST_SWEEPS = 200
#: The sweeps for which a good state is left alone, until L has caught up with it.
_SETTLING_SWEEPS = 2
#: The rate's slope in log t is taken over this step after every other sweep, and its curvature
#: after every so many.
_TIME_STEP, _CURVATURE_EVERY = 0.01, 6
#: The networks will follow the time, so its step overshoots their own peak by this factor.
_LEAD = 1.5
#: The longest step in log t; and the squared size below which a pull-back is not carried along.
_MOST_SHIFT, _CARRY_RIDGE = 0.3, 1e-4
#: Seconds on a typical core for a site of a sweep, and its operations in a second. They only set
#: how hard a search works, so that the clock decides nothing.
_PER_SITE, _SPEED = 6e-5, 2e10

COLUMNS = ("rate", "time", "bond_dim", "sld_bond_dim")


class Run(TypedDict):
    """The snapshot of a run. ``history`` has a row of ``COLUMNS`` for each sweep.

    ``product`` says that L is still a product over the qubits, with no sum over them.
    ``slope`` and ``curvature`` are those of log(rate) in log t, and ``work`` is in seconds.
    ``paid`` has, for each bond, what its latest growth gained, and that per second of a sweep.
    """

    index: int
    state: list[Array]
    sld: list[Array]
    time: float
    bonds: Array
    settling: bool
    history: Array
    stage_start: int
    product: NotRequired[bool]
    slope: NotRequired[float]
    curvature: NotRequired[float]
    grown: NotRequired[int]
    paid: NotRequired[Array]
    work: NotRequired[float]
    stopped: NotRequired[str]


def sweep_omega(model: ErasureModel) -> float:
    """The ω at which the networks are optimised and valued: the one that was asked for.

    Their value is continuous in ω, so that at zero is also a floor for the limit ω → 0.
    """
    return 0.0 if rotating(model) else model.omega


@lru_cache(maxsize=8)
def site_tables(problem: Problem, time: float, form: Form, ridge: float = RIDGE) -> Tables:
    """The pulled-back operators of the qubits."""
    return pulled_back(problem.model, problem.n, time, sweep_omega(problem.model), form, ridge)


def rate_of(run: Run) -> float:
    """The rate after the latest sweep."""
    return float(run["history"][-1, 0]) if len(run["history"]) else 0.0


def seconds_of(run: Run, bonds: Bonds) -> float:
    """Roughly how long one sweep takes at these bonds."""
    n, (real, ancillas) = len(run["state"]), Form.of(run["state"])
    count, pairs = run["sld"][0].shape[2], 4 if ancillas else 1
    d, chi = (
        min(bonds.state, (2 * pairs**0.5) ** min(n // 2, 8)),
        min(bonds.sld, count ** min(n // 2, 8)),
    )
    products = (4 * chi + 20 * count) * chi**3 * d**2 + 100 * chi * (chi + 2) * d**3
    free = chi**2 * count / (2 if real else 1)
    work = pairs * (products * (1 if real else 3) + 30 * free**2) + free**3 / 4
    return n * (_PER_SITE + work / _SPEED)


def sweep(run: Run, problem: Problem, move_state: bool = True) -> None:
    """One sweep, after a Newton step in log t. If it fails or loses, the run stays where it was."""
    form, sld, rate = Form.of(run["state"]), run["sld"], rate_of(run)
    shift = np.clip(
        _LEAD * run.pop("slope", 0.0) / run.get("curvature", 1.0), -_MOST_SHIFT, _MOST_SHIFT
    )
    if (time := problem.allowed(run["time"] * math.exp(shift))) != run["time"]:
        sld = _carried(sld, problem, form, run["time"], time)
    settling = run["settling"] and len(run["history"]) < _SETTLING_SWEEPS
    tables = site_tables(problem, time, form)
    state, sld, value = swept(run["state"], sld, tables, move_state and not settling)
    found = problem.rate(time, value)
    run["work"] = run.get("work", 0.0) + seconds_of(run, Bonds(*run["bonds"]))
    if rate * (1 - 1e-12) <= found < math.inf:
        run["state"], run["sld"], run["time"], rate = state, sld, time, found
        if problem.time is None and rate > 0 and len(run["history"]) % 2:
            _measure_slope(run, problem, rate)
    elif shift:
        run["curvature"] *= 3
    row = rate, run["time"], max(map(len, run["state"])), max(map(len, run["sld"]))
    run["history"] = np.vstack([run["history"], row])


def _carried(sld: list[Array], problem: Problem, form: Form, old: float, new: float) -> list[Array]:
    """L for a new time, with as nearly the same pull-back as can be had.

    An L that is held as it is soon reads the change of t itself, which hides the trend of the rate.
    """
    then, now = (site_tables(problem, time, form) for time in (old, new))
    before, after = then.plain.view(float), now.plain.view(float)
    count, back = after.shape[1], after.swapaxes(1, 2)
    inverse = np.linalg.solve(back @ after + _CARRY_RIDGE * np.eye(after.shape[2]), back)
    odd = (np.arange(count) == Y) & form.real  # not even rounding may mix the parities
    maps = np.eye(count) + (before - after) @ inverse * (odd[:, None] == odd)
    return [site @ maps[kind] for site, kind in zip(sld, now.kinds, strict=True)]


def _measure_slope(run: Run, problem: Problem, rate: float) -> None:
    """Of log(rate) in log t, with the state held and L carried along."""
    form = Form.of(run["state"])

    def gain(shift: float) -> float:
        time = run["time"] * math.exp(shift)
        sld = _carried(run["sld"], problem, form, run["time"], time)
        value = best_value(*moments(run["state"], sld, site_tables(problem, time, form)))
        run["work"] += seconds_of(run, Bonds(*run["bonds"])) / 5
        return math.log(problem.rate(time, value) / rate + 1e-300)

    above = gain(_TIME_STEP)
    if "curvature" not in run or len(run["history"]) % _CURVATURE_EVERY == 1:
        run["curvature"] = max(-(above + gain(-_TIME_STEP)) / _TIME_STEP**2, 0.3)
    run["slope"] = above / _TIME_STEP + run["curvature"] * _TIME_STEP / 2


def resize(run: Run, problem: Problem, bonds: Bonds) -> None:
    """Go on at these bonds, or at the user's if they are smaller. No bond shrinks."""
    most = problem.bond_dim or math.inf, problem.sld_bond_dim or math.inf
    bonds = Bonds(*np.maximum(np.minimum(bonds, most), run["bonds"]).astype(int).tolist())
    if bonds == tuple(run["bonds"]):
        return
    rng, form = generator(problem.seed, 4, run["index"], len(run["history"])), Form.of(run["state"])
    run["state"] = chain.widened(run["state"], bonds.state, rng)
    if bonds.sld > run["bonds"][1]:
        identity = identity_of(site_basis(problem.model, form.ancillas))
        if bonds.sld >= 4 and run.pop("product", False):
            # New indices alone never find this term, which gains up to 2% on a GHZ state.
            state = chain.canonical(run["state"], bonds.state)
            own = starts.collective_sld(state, site_tables(problem, run["time"], form), identity)
            run["sld"] = starts.with_term(run["sld"], own)
        run["sld"] = starts.resized_sld(run["sld"], bonds.sld, rng, form.real, identity)
    run["bonds"], run["stage_start"] = np.array(bonds), len(run["history"])


def has_stalled(run: Run, tol: float, levelled: float = 0.0) -> bool:
    """Whether the last sweeps gained less than ``tol``, or than a share of all at this size."""
    rates = run["history"][max(run["stage_start"] - 1, 0) :, 0]
    if len(rates) < _LEAST_SWEEPS:
        return False
    return bool(
        rates[-1] - rates[-1 - _WINDOW] <= max(tol * rates[-1], levelled * (rates[-1] - rates[0]))
    )


def grow(
    run: Run, problem: Problem, tol: float, allowance: float, ceiling: float, move_state: bool
) -> Steps[None]:
    """Sweep, and grow the bond that has paid best, until neither gains ``tol``.

    A size is tried only if enough of its sweeps fit into the ``allowance`` of estimated seconds.
    """
    paid = run.setdefault("paid", np.full((2, 2), math.inf))
    while "stopped" not in run:
        bonds, left = Bonds(*run["bonds"].tolist()), allowance - run.get("work", 0.0)
        if levelled := has_stalled(run, tol / 4, _LEVELLED):
            _settle_account(run, bonds)
        steps = {
            i: larger for i in (1, 0) if paid[i, 0] > tol and (larger := _larger(run, problem, i))
        }
        affordable = [
            i
            for i in steps
            if steps[i] != bonds and 2 * _LEAST_SWEEPS * seconds_of(run, steps[i]) < left
        ]
        if rate_of(run) >= ceiling * (1 - tol):
            run["stopped"] = Stop.CLOSED.value
        elif len(run["history"]) and (budget_is_spent() or left <= 0):
            run["stopped"] = Stop.OUT_OF_STEPS.value
        elif levelled and affordable:
            run["grown"] = max(affordable, key=lambda i: paid[i, 1])
            resize(run, problem, steps[run["grown"]])
        elif has_stalled(run, tol / 8):
            fixed = problem.bond_dim or problem.sld_bond_dim
            stopped = Stop.OUT_OF_BONDS if steps else Stop.FIXED_BONDS if fixed else Stop.STALLED
            run["stopped"] = stopped.value
        elif len(run["history"]) - run["stage_start"] >= _MOST_SWEEPS:
            run["stopped"] = Stop.OUT_OF_STEPS.value
        else:
            sweep(run, problem, move_state)
            yield


def _settle_account(run: Run, bonds: Bonds) -> None:
    """Note what the latest growth has gained. If that is much, the other bond may pay again too."""
    if "grown" in run:
        gain = rate_of(run) / (run["history"][run["stage_start"] - 1, 0] + 1e-300) - 1
        run["paid"][run["grown"]] = gain, gain / seconds_of(run, bonds)
        other = run["paid"][1 - run["grown"]]
        other[:] = np.maximum(other, run["paid"][run["grown"]] / 4)


def _larger(run: Run, problem: Problem, which: int) -> Bonds | None:
    """The bonds with one of them a rung higher; None if the user or the chain's length forbids."""
    bonds, half = run["bonds"].tolist(), min(problem.n // 2, 8)
    site = run["sld"][0].shape[2] if which else run["state"][0].shape[1]
    if (problem.bond_dim, problem.sld_bond_dim)[which] or bonds[which] >= site**half:
        return None
    bonds[which] = next((x for x in _LADDERS[which] if x > bonds[which]), bonds[which])
    return Bonds(*bonds)


def as_floor(run: Run, problem: Problem) -> Floor:
    """The run's networks, with L scaled to be the logarithmic derivative, and their value."""
    form = Form.of(run["state"])
    state = run["state"]
    signal, square = moments(state, run["sld"], site_tables(problem, run["time"], form, ridge=0.0))
    rate = float(problem.rate(run["time"], best_value(signal, square)))
    sld = hermitian_form(run["sld"]) if form.real else list(run["sld"])
    sld[0] = sld[0] * (run["time"] * signal / square if square > 0 else 0.0)
    history = {name: column.copy() for name, column in zip(COLUMNS, run["history"].T, strict=True)}
    history["rate"][-1] = rate
    details = {
        f"final_{name}": max(map(len, x)) for name, x in zip(COLUMNS[2:], (state, sld), strict=True)
    }
    return Floor(
        rate=rate,
        time=float(run["time"]),
        stopped=Stop(run.get("stopped", Stop.OUT_OF_STEPS)),
        basis="mps",
        tensors=state,
        measurement=Network(mpo=sld),
        history=history,
        details={**details, "sld_omega": sweep_omega(problem.model)},
        code=Code(ancillas=form.ancillas),
    )
