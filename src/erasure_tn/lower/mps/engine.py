"""One see-saw as an object: its MPS, its SLD and its time, which each ``step`` improves.

``seesaw.py`` has the sweep. This file adds the Newton step in log t and the resizing of the bonds.
``search.py`` races several engines, and ``growth.py`` decides when the bonds grow.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from functools import lru_cache

import numpy as np

from erasure_tn.experiment.channel import asked_omega
from erasure_tn.experiment.correlation import levels_needed
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.scheme import identity_of
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import Network
from erasure_tn.lower.mps import builders
from erasure_tn.lower.mps.kernels import ACROSS, ALONG, COMPLEX, Y
from erasure_tn.lower.mps.seesaw import Pace, SiteUpdate, best_value, moments, sweep
from erasure_tn.lower.mps.settings import Bonds, MPSSettings
from erasure_tn.lower.mps.tables import Form, Tables, in_laboratory, pulled_back
from erasure_tn.numerics.arrays import Array, generator
from erasure_tn.runtime.steps import Snapshot, state_dict_of
from erasure_tn.states import chain
from erasure_tn.states.code import Code

COLUMNS = ("rate", "time", "bond_dim", "sld_bond_dim")
#: By mirror symmetry, about how many coefficients a site of the SLD has for each that is free.
_COEFFICIENTS_PER_FREE = {COMPLEX: 1.0, ALONG: 2.0, ACROSS: 1.6}


@lru_cache(maxsize=8)
def site_tables(problem: Problem, time: float, form: Form, exact: bool = False) -> Tables:
    """The operators of the SLD's sites, pulled back through the channel."""
    return pulled_back(
        problem.experiment, problem.n, time, asked_omega(problem.experiment), form, exact
    )


@dataclass(eq=False, kw_only=True)
class SeeSaw:
    """An MPS and an MPO on their way to the best lower bound.

    Attributes:
        index: Which start it came from. Its random numbers derive from that.
        state: The MPS, with axes (left, level, right).
        sld: The MPO, with axes (left, right, operator).
        time: The interrogation time.
        bonds: The bond dimensions that it may use.
        moves_state: Whether the state is improved too, and not only its measurement.
        settling: Whether the SLD gets the first sweeps to itself.
        is_product: Whether the SLD is still a product over the qubits, with no sum over them.
        history: A row of ``COLUMNS`` for each sweep.
        stage_start: The number of sweeps before the bonds last grew.
        slope: That of log(rate) in log t, until the next sweep uses it.
        curvature: Minus its derivative; zero until it has been measured.
        work: The estimated seconds that it has cost.
        stopped: Why the growth of its bonds has ended, once it has.
    """

    problem: Problem
    settings: MPSSettings
    index: int
    state: list[Array]
    sld: list[Array]
    time: float
    bonds: Bonds
    moves_state: bool = True
    settling: bool = False
    is_product: bool = False
    history: Array = field(default_factory=lambda: np.zeros((0, len(COLUMNS))))
    stage_start: int = 0
    slope: float = 0.0
    curvature: float = 0.0
    work: float = 0.0
    stopped: Stop | None = None

    @property
    def rate(self) -> float:
        """The rate after the latest sweep."""
        return float(self.history[-1, 0]) if len(self.history) else 0.0

    @property
    def form(self) -> Form:
        return Form.of(self.state, self.problem.experiment)

    def step(self, update: SiteUpdate | None = None) -> None:
        """One sweep, after a Newton step in log t. If it fails or loses, nothing moves."""
        problem, settings, rate = self.problem, self.settings, self.rate
        newton = settings.time_lead * self.slope / (self.curvature or 1.0)
        shift, self.slope = (
            np.clip(newton, -settings.longest_time_step, settings.longest_time_step),
            0.0,
        )
        time = problem.allowed(self.time * math.exp(shift))
        settling = self.settling and len(self.history) < settings.settling_sweeps
        state, sld, value = sweep(
            self.state,
            self.sld if time == self.time else self._sld_at(time),
            site_tables(problem, time, self.form),
            self.pace(self.moves_state and not settling),
            update,
        )
        self.work += self.sweep_seconds(self.bonds)
        if rate * (1 - 1e-12) <= problem.rate(time, value) < math.inf:
            self.state, self.sld, self.time, rate = state, sld, time, problem.rate(time, value)
            if problem.time is None and rate > 0 and len(self.history) % 2:
                self._measure_slope(rate)
        elif shift:
            self.curvature *= 3
        row = rate, self.time, max(map(len, self.state)), max(map(len, self.sld))
        self.history = np.vstack([self.history, row])

    def pace(self, moves_state: bool) -> Pace:
        """The over-relaxation grows from sweep to sweep, as only the slow modes are left."""
        settings = self.settings
        wanted = 2 - settings.relaxation_lag / (len(self.history) - self.stage_start + 2)
        state, sld = (min(wanted, most) for most in settings.most_relaxation)
        return Pace(settings.lanczos_steps * moves_state, state, sld)

    def _sld_at(self, time: float) -> list[Array]:
        """The SLD for a new time, with as nearly the same pull-back as can be had.

        One that is held as it is soon reads the change of t itself, which hides the rate's trend.
        """
        then, now = (site_tables(self.problem, each, self.form) for each in (self.time, time))
        before, after = then.plain.view(float), now.plain.view(float)
        count, back = after.shape[1], after.swapaxes(1, 2)
        ridge = self.settings.carry_ridge * np.eye(after.shape[2])
        inverse = np.linalg.solve(back @ after + ridge, back)
        odd = (np.arange(count) == Y) & self.form.real  # not even rounding may mix the parities
        maps = np.eye(count) + (before - after) @ inverse * (odd[:, None] == odd)
        return [site @ maps[kind] for site, kind in zip(self.sld, now.kinds, strict=True)]

    def _measure_slope(self, rate: float) -> None:
        """Take the slope of log(rate) in log t, with the state held and the SLD carried along."""
        settings, step = self.settings, self.settings.time_step

        def gain(shift: float) -> float:
            time = self.time * math.exp(shift)
            tables = site_tables(self.problem, time, self.form)
            value = best_value(*moments(self.state, self._sld_at(time), tables))
            self.work += self.sweep_seconds(self.bonds) / 5
            return math.log(self.problem.rate(time, value) / rate + 1e-300)

        above = gain(step)
        if not self.curvature or len(self.history) % settings.curvature_every == 1:
            self.curvature = max(-(above + gain(-step)) / step**2, settings.least_curvature)
        self.slope = above / step + self.curvature * step / 2

    def resize(self, bonds: Bonds) -> None:
        """Go on at these bonds, or at the user's if they are smaller. No bond shrinks."""
        most = [fixed or math.inf for fixed in self.settings.fixed_bonds]
        bonds = Bonds(*np.maximum(np.minimum(bonds, most), self.bonds).astype(int).tolist())
        if bonds == self.bonds:
            return
        rng, form = generator(self.settings.seed, 4, self.index, len(self.history)), self.form
        self.state = chain.widened(self.state, bonds.state, rng)
        if bonds.sld > self.bonds.sld:
            identity = identity_of(form.probe.basis)
            if bonds.sld >= 4 and self.is_product:
                # New indices alone never find this term, which gains up to 2% on a GHZ state.
                state = chain.canonical(self.state, bonds.state)
                tables = site_tables(self.problem, self.time, form)
                summed = builders.collective_sld(state, tables, identity)
                self.sld, self.is_product = builders.with_term(self.sld, summed), False
            self.sld = builders.resized_sld(self.sld, bonds.sld, rng, form.mirror, identity)
        self.bonds, self.stage_start = bonds, len(self.history)

    def has_stalled(self, tol: float, share: float = 0.0) -> bool:
        """Whether the last sweeps gained less than ``tol``, or a ``share`` of all at this size."""
        rates = self.history[max(self.stage_start - 1, 0) :, 0]
        if len(rates) < self.settings.least_sweeps:
            return False
        recent = rates[-1] - rates[-1 - self.settings.window]
        return bool(recent <= max(tol * rates[-1], share * (rates[-1] - rates[0])))

    def sweep_seconds(self, bonds: Bonds) -> float:
        """Roughly how long one sweep takes at these bonds."""
        n, real = len(self.state), self.form.real
        count, pairs = self.sld[0].shape[2], self.form.probe.partner**2
        d = min(bonds.state, (2 * pairs**0.5) ** min(n // 2, 8))
        chi = min(bonds.sld, count ** min(n // 2, 8))
        levels = levels_needed(self.problem.experiment, n, self.time)
        mixing = 50 * (levels - 1) * chi * (chi + 2) * d**2
        products = (4 * chi + 20 * count) * chi**3 * d**2 + 100 * chi * (chi + 2) * d**3
        products = levels * (products + mixing)
        free = chi**2 * count / _COEFFICIENTS_PER_FREE[self.form.mirror]
        operations = pairs * (products * (1 if real else 3) + 30 * free**2) + free**3 / 4
        return n * (
            self.settings.seconds_per_site + operations / self.settings.operations_per_second
        )

    def result(self) -> Floor:
        """The networks, with the MPO scaled to be the SLD, and the rate that they attain."""
        problem, form = self.problem, self.form
        tables = site_tables(problem, self.time, form, exact=True)
        signal, square = moments(self.state, self.sld, tables)
        rate = float(problem.rate(self.time, best_value(signal, square)))
        state, sld = in_laboratory(self.state, self.sld, problem.experiment)
        sld[0] = sld[0] * (self.time * signal / square if square > 0 else 0.0)
        history = {
            name: column.copy() for name, column in zip(COLUMNS, self.history.T, strict=True)
        }
        history["rate"][-1] = rate
        return Floor(
            rate=rate,
            time=float(self.time),
            stopped=self.stopped or Stop.OUT_OF_STEPS,
            basis="mps",
            tensors=state,
            measurement=Network(mpo=sld),
            history=history,
            details={
                "final_bond_dim": max(map(len, self.state)),
                "final_sld_bond_dim": max(map(len, sld)),
                "sld_omega": asked_omega(problem.experiment),
            },
            code=Code(ancillas=form.probe.ancillas),
        )

    def state_dict(self) -> Snapshot:
        """A copy of all that it has reached, as numbers and arrays."""
        plain = {"bonds": np.array(self.bonds), "stopped": str(self.stopped or "")}
        return state_dict_of({name: getattr(self, name) for name in _SAVED} | plain)

    @classmethod
    def from_state_dict(cls, problem: Problem, settings: MPSSettings, saved: Snapshot) -> SeeSaw:
        """The engine that gave ``saved``. It goes on exactly as that one would have."""
        values = {name: x for name, x in state_dict_of(saved).items() if name in _SAVED}
        values |= {"bonds": Bonds(*saved["bonds"].tolist())}
        values["stopped"] = Stop(saved["stopped"]) if saved.get("stopped") else None
        return cls(problem=problem, settings=settings, **values)


_SAVED = sorted({item.name for item in fields(SeeSaw)} - {"problem", "settings"})
