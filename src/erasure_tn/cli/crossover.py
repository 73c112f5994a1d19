"""``crossover``: where entanglement first beats continuous detection."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ..entangled.options import OPTIONS, completed
from ..entangled.problem import Problem
from ..errors import InputError
from ..physics.model import has_prior, model_among, parameters
from ..physics.parameters import MODEL, PRIOR, READOUT
from ..report.crossover import Crossover, by_model, stored_crossover
from ..report.tables import as_json
from ..store.points import describe
from .common import DONE, parameters_of, say
from .results import print_rows, require_rows, stored_rows


def crossover(options: Namespace) -> int:
    prove, options.prove = options.prove, None  # here it asks for a proof, and filters nothing
    found = _searched(options, prove) if options.store is None else _stored(options)
    if prove:
        from ..report.crossover_search import proved

        found = [proved(item, say) for item in found]
    summaries = [_summary(item) for item in found]
    if options.format == "table":
        for item, summary in zip(found, summaries, strict=True):
            names = (*MODEL, "time", "strategy", "ancillas")
            name = describe({key: summary[key] for key in names})
            name += " twists={},{}".format(*item.twists) if item.twists else ""
            print(f"{name} (detection rate {item.detection:.7g}): {item.sentence()}")
            if prove:
                print(item.proof())
    elif options.format == "json" and len(summaries) == 1:
        print(as_json(summaries[0]))
    else:
        print_rows(summaries, list(summaries[0]), options.format)
    return DONE


def _searched(options: Namespace, prove: bool) -> list[Crossover]:
    from ..report.crossover_search import check_provable, search_crossover

    if options.where:
        raise InputError("--where filters a store, but no store was given")
    if options.qubits:
        raise InputError(
            "a crossover in N does not apply to a table of qubits, whose N is fixed; "
            "compare 'solve' with 'limits' instead"
        )
    problem = Problem.from_parameters(parameters_of(options, OPTIONS) | {"n": 1})
    if problem.method == "dense" and not options.max_n:
        raise InputError("the dense method reaches only a few qubits; give --max-n")
    if prove:
        check_provable(problem.model, problem.strategy)
    return [search_crossover(problem, options.max_n, say)]


def _stored(options: Namespace) -> list[Crossover]:
    options.where += [f"n<={options.max_n}"] * bool(options.max_n)
    rows, contents, _ = stored_rows(options)
    require_rows(rows, contents, options)
    groups = by_model(rows)
    plain = [group for group in groups if not has_prior(model_among(group[0]))]
    if 0 < len(plain) < len(groups):
        say("note: left out the models with a prior or a laser, whose crossover has no meaning yet")
    return [stored_crossover(group) for group in plain or groups]


def _summary(item: Crossover) -> dict[str, Any]:
    """Parameters that keys leave out at their defaults come last, so that no column moves."""
    model = completed(parameters(item.model))
    first = {name: model[name] for name, parameter in MODEL.items() if parameter.always_in_key}
    names = "time", "detection", "n_low", "n_high", "n_max", "contiguous", "strategy"
    return (
        first
        | {name: getattr(item, name) for name in names}
        | {name: model[name] for name in MODEL if name not in PRIOR | READOUT}
        | {"proved": item.proved_from is not None, "proved_from": item.proved_from}
        | {name: model[name] for name in MODEL}
        | dict(zip(("twists_before", "twists_after"), item.twists or (None, None), strict=True))
        | {"ancillas": item.ancillas}
    )
