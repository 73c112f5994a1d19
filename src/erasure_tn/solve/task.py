"""A question together with the options of its solver: all that decides a result."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.request import Request
from erasure_tn.model import model as models
from erasure_tn.model.options import (
    COMMON,
    OPTIONS,
    SOLVER_OPTIONS,
    STRATEGY_OPTIONS,
    SolverOptions,
    deciding,
)
from erasure_tn.model.parameters import MODEL, undeclared
from erasure_tn.solve.question import Question


@dataclass(frozen=True)
class Task:
    """Whether it can be solved is for ``plan.planned`` to say.

    Attributes:
        automatic: Whether ``auto`` chose the solver's method. It is only a label.
        as_run: The map from the question's problem to the one that its protocol runs, if applied.
    """

    question: Question
    solver: SolverOptions = field(default_factory=SolverOptions)
    automatic: bool = False
    as_run: Callable[[Problem], Problem] | None = field(default=None, compare=False)

    @cached_property
    def problem(self) -> Problem:
        return self.as_run(self.question.problem) if self.as_run else self.question.problem

    @property
    def request(self) -> Request:
        return Request(self.problem, self.solver)

    @classmethod
    def of(cls, automatic: bool = False, **values: Any) -> Task:
        """The task of a question's fields and a solver's options, given together."""
        asked, options = _split(values)
        return cls(Question(**asked), SolverOptions(**options), automatic)

    @classmethod
    def from_parameters(cls, parameters: dict[str, Any]) -> Task:
        """The inverse of ``parameters``. Missing names take their defaults."""
        others = {name: value for name, value in parameters.items() if name not in MODEL}
        return cls.of(model=models.model_among(parameters), **others)

    def changed(self, **values: Any) -> Task:
        """The task with other values for some of its question's fields or its solver's options."""
        asked, options = _split(values)
        question = replace(self.question, **asked) if asked else self.question
        return replace(self, question=question, solver=replace(self.solver, **options))

    def option(self, name: str) -> Any:
        """The value of an option, whichever of the two has it."""
        return getattr(self.solver if name in SOLVER_OPTIONS else self.question, name)

    def parameters(self) -> dict[str, Any]:
        """The model's parameters and the options in one flat dict, as keys and files hold them."""
        options = {name: self.option(name) for name in OPTIONS if name != "budget"}
        return deciding(
            models.parameters(self.question.model)
            | {"n": "inf" if self.problem.endless else self.question.n}
            | options
        )

    def undeclared(self, takes: Collection[str]) -> str | None:
        """A parameter or an option that is set, although it is not among ``takes``."""
        return (
            undeclared(self.question.model, MODEL, takes)
            or undeclared(self.solver, SOLVER_OPTIONS, {*takes, *COMMON})
            or undeclared(self.question, STRATEGY_OPTIONS, {*takes, *COMMON})
        )


def _split(values: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    options = {name: value for name, value in values.items() if name in SOLVER_OPTIONS}
    return {name: value for name, value in values.items() if name not in options}, options
