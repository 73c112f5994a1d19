"""What a user should know about a result, beside its figures."""

from __future__ import annotations

from collections.abc import Iterator

from ..limits.product import best_product
from ..physics import model as models
from ..physics import timing
from ..physics.jumps import jump_notes
from ..states import dicke
from .ceilings.table import BOUNDS
from .floors.simple import best_ghz
from .floors.symmetric import blocks
from .floors.symmetric.scope import exact_obstacle
from .limiting import CAUSES, limiting_noise, servo_note
from .problem import Problem
from .result import WARNING, Ceiling, Floor, gap

#: A simple state must win by this much before that is worth a warning.
_NOTICEABLE = 1e-4
#: From this gap on, a known reason for it is given.
_OPEN = 0.01


def notes_on(problem: Problem, floor: Floor, ceiling: Ceiling) -> Iterator[str]:
    """The floor's own notes, and those that hold for any method."""
    model = problem.model
    for name, rate in _simple_rates(problem, floor, ceiling):
        if rate > floor.rate * (1 + _NOTICEABLE):
            yield f"{WARNING}the floor is below the rate of {name}, which is {rate:.6g}"
    yield from floor.notes
    yield from jump_notes(model, watched=problem.strategy != "passive", ultimate=False)
    if cause := limiting_noise(problem, floor.time, floor.rate):
        yield f"the limit is {'the ' * (cause == 'Dick effect')}{cause}: {CAUSES[cause]}"
    if note := servo_note(problem, floor.time, floor.rate):
        yield note
    if problem.time and (warning := timing.hop_warning(model, problem.time)):
        yield WARNING + warning
    if problem.time is None and timing.at_cap(model, floor.time):
        if cause != "fringe hops":
            yield f"the best time is {timing.cap_name(model)}, the longest shot allowed"
    elif (
        not problem.time
        and problem.strategy == "passive"
        and floor.time > 0.1 * timing.resolved_time(model)
    ):
        yield "the rate keeps rising with t; this is its value near the longest time searched"
    if gap(floor.rate, ceiling.rate) > _OPEN and models.flipped(model) and not problem.ancillas:
        yield (
            "the gap stays open because an ancilla helps against undetected jumps: the ceiling "
            "allows one, and the floor has none; --ancillas shows how much of the gap that is"
        )
    caveat = BOUNDS[ceiling.kind].caveat(problem, ceiling.certificate)
    if gap(floor.rate, ceiling.rate) > _OPEN and caveat:
        yield f"the {ceiling.kind} ceiling may be loose: {caveat}"
    elif (
        gap(floor.rate, ceiling.rate) > _OPEN
        and models.has_prior(model)
        and ceiling.kind != "prior"
    ):
        yield f"the {ceiling.kind} ceiling may be loose: it takes the prior or the noise, not both"
    if not floor.stopped.converged:
        yield "the search stopped before it converged; the floor and the ceiling still hold"


def _simple_rates(problem: Problem, floor: Floor, ceiling: Ceiling) -> Iterator[tuple[str, float]]:
    model, n = problem.model, problem.n
    yield "the best product state", best_product(model, problem.time, n).rate
    if gap(floor.rate, ceiling.rate) <= _NOTICEABLE or models.misread(model):
        return
    if models.like_z(model):
        yield "a GHZ state", best_ghz(problem)[0]
    elif not exact_obstacle(model, n, None):
        state = dicke.ghz(n, models.direction(model))
        times = {floor.time, ceiling.time}
        rates = (problem.rate(t, blocks.general_value(model, state, t)) for t in times)
        yield "a GHZ state", max(rates)
