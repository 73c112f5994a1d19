"""The commands and their options. Nothing numerical is imported here, so --help is instant."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from erasure_tn._version import __version__
from erasure_tn.errors import InputError
from erasure_tn.model.checks import checked_frequency
from erasure_tn.model.options import OPTIONS
from erasure_tn.model.parameters import MODEL, Parameter
from erasure_tn.model.units import Measure, bare, written


class Parser(argparse.ArgumentParser):
    """Reads -1e-3 as a number, takes no abbreviations, and reports an error in two lines."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.allow_abbrev = False
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"erasure-tn: error: {message}\nSee '{self.prog} --help'.\n")


def _typed(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """A reader whose own message argparse shows."""

    def typed(text: str) -> Any:
        try:
            return read(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return typed


@_typed
def _seconds(text: str) -> float:
    if not 0 <= (seconds := bare("expected a number of seconds", text, Measure.TIME)) < math.inf:
        raise InputError(f"expected a number of seconds, got {text!r}")
    return seconds


@_typed
def _whole(text: str) -> int:
    """A whole number, which may be written as 1e6."""
    with suppress(ValueError):
        return int(text)
    with suppress(InputError):
        if (given := written(text)) == (given.number, "", False, False) and given.number % 1 == 0:
            return int(given.number)
    raise InputError(f"expected a whole number, got {text!r}")


def _size(text: str) -> float:
    return math.inf if text.strip().lower() in ("inf", "infinity", "∞") else _whole(text)


@_typed
def _count(text: str) -> int:
    if (count := _whole(text)) < 1:
        raise InputError(f"expected a whole number of at least 1, got {text!r}")
    return count


@_typed
def _frequency(text: str) -> str:
    """A frequency as it was written, since a unit asks for rates in seconds."""
    checked_frequency(text)
    return text


def _task(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not match or int(match[1]) >= int(match[2]):
        raise argparse.ArgumentTypeError(
            f"expected INDEX/COUNT with INDEX below COUNT, got {text!r}"
        )
    return int(match[1]), int(match[2])


def _reader(parameter: Parameter) -> Callable[[str], Any]:
    return _whole if parameter.read is int else _typed(parameter.read)


def _declared(parser: Parser, title: str, parameters: dict[str, Parameter]) -> Any:
    """A group with a flag for each of the parameters."""
    group = parser.add_argument_group(title)
    for name, parameter in parameters.items():
        flag = f"--{name.replace('_', '-')}"
        if parameter.read is bool:
            group.add_argument(flag, action="store_const", const=True, help=parameter.help)
        elif parameter.help:
            group.add_argument(
                flag, type=_reader(parameter), metavar=parameter.metavar, help=parameter.help
            )
    return group


def _model(parser: Parser, title: str = "model") -> None:
    columns = ", ".join(name for name, parameter in MODEL.items() if parameter.qubit_axes)
    group = _declared(parser, title, MODEL)
    group.description = (
        "Numbers may have units, as in 100ms or 2/s. A rate given as a time is a lifetime."
    )
    group.add_argument(
        "--laser-adev",
        metavar="SIGMA_Y",
        help="the laser's Allan deviation at 1 s; with --frequency, it sets --laser-coherence",
    )
    group.add_argument(
        "--frequency",
        type=_frequency,
        metavar="HZ",
        help="the clock's frequency, such as 429THz; adds the Allan deviation at 1 s to a rate",
    )
    group.add_argument(
        "--site",
        metavar="FILE",
        help="a TOML file of levels and jumps, in place of the rates and G",
    )
    group.add_argument(
        "--qubits",
        metavar="FILE",
        help=f"a CSV or .xlsx table with a row for each qubit, and columns among {columns}",
    )


def _solver(parser: Parser, title: str = "solver") -> None:
    _declared(parser, title, OPTIONS)


def _filters(parser: Parser) -> None:
    parser.add_argument("-n", "--n", metavar="N[,...]", help="only these numbers of qubits")
    _where(parser)
    _model(parser, "only points of this model")
    _solver(parser, "only points with these solver options")


def _where(parser: Parser) -> None:
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help="only points that meet a condition such as 'n>=10' or 'ratio=0,0.5'; repeatable",
    )


def _json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def _format(parser: Parser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--format", choices=("table", "csv", "json"), default="table")
    group.add_argument(
        "--json",
        action="store_const",
        const="json",
        dest="format",
        help="the same as --format json",
    )


def _checkpoints(parser: Parser) -> None:
    parser.add_argument(
        "--checkpoint-interval",
        type=_seconds,
        default=60.0,
        metavar="SECONDS",
        help="time between checkpoints (default 60)",
    )


def _jobs(parser: Parser) -> None:
    parser.add_argument(
        "-j", "--jobs", type=_count, help="points at a time (default: one for each core)"
    )


def _spec(parser: Parser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a TOML file; see runs/ for examples")
    parser.add_argument("--out", required=True, metavar="DIR", help="the store")
    parser.add_argument(
        "--redo",
        action="store_true",
        help="solve finished points again; each old file stays until its new one is whole",
    )
    parser.add_argument(
        "--refine", action="store_true", help="add the points that locate each model's crossover"
    )
    _checkpoints(parser)


def _against(parser: Parser) -> None:
    parser.add_argument(
        "--against",
        choices=("detection", "controlled", "product"),
        default="detection",
        help="what entanglement must beat (default detection)",
    )


def _submit(parser: Parser) -> None:
    _spec(parser)
    parser.add_argument("--dry-run", action="store_true", help="print what would be submitted")
    add = parser.add_argument_group("SLURM (these override the spec's [slurm] table)").add_argument
    add("--partition")
    add("--account")
    add("--time", "--time-limit", metavar="LIMIT", help="of each task, such as 04:00:00")
    add("--mem", "--memory", help="of each task, such as 4G")
    add("--cpus", "--cpus-per-task", type=_count, help="of each task")
    add("--throttle", type=_count, metavar="TASKS", help="the most tasks that run at once")
    add(
        "--pack",
        type=_seconds,
        metavar="SECONDS",
        help="estimated work for each core of a task (default 120; 0: a task for each point)",
    )
    add(
        "--sbatch",
        action="append",
        dest="options",
        metavar="OPTION",
        help="any other option, as in --sbatch=--qos=long; repeatable",
    )
    add(
        "--setup",
        action="append",
        metavar="LINE",
        help="a line of shell to run first, such as 'module load python'; repeatable",
    )


def build() -> Parser:
    """The parser. Each command sets ``run`` to the module and function that carry it out."""
    parser = Parser(
        prog="erasure-tn",
        description="Certified limits on the quantum Fisher information of erasure qubits. "
        "A rate is QFI per qubit per unit time.",
        epilog="Exit codes: 0 done, 1 a point failed, 2 bad input, 75 stopped and resumable.",
    )
    parser.add_argument("--version", action="version", version=f"erasure-tn {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, module: str, summary: str, store: bool = False) -> Parser:
        added = commands.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:] + "."
        )
        added.set_defaults(run=(module, name.replace("-", "_")))
        if store:
            added.add_argument("store", metavar="DIR", help="a store")
        return added

    solve = command(
        "solve", "solve", "the best entangled rate for one N, as a lower and an upper bound"
    )
    solve.add_argument("-n", "--n", type=_size, help="number of qubits, or inf for endless ones")
    _model(solve)
    _solver(solve)
    given = solve.add_mutually_exclusive_group()
    given.add_argument(
        "--start",
        metavar="FILE|random",
        help="an earlier result or a sequence to start from, or a random MPS",
    )
    given.add_argument(
        "--sequence", metavar="FILE", help="evaluate these pulses and twists (JSON or CSV) as given"
    )
    solve.add_argument("--save", metavar="FILE.h5", help="store the result whole")
    solve.add_argument("--state", action="store_true", help="print the state too")
    solve.add_argument("--verbose", action="store_true", help="print how the search went too")
    _json(solve)
    _checkpoints(solve)

    recipe = command(
        "recipe", "solve", "what a laboratory runs: a result's pulses, schedule or operations"
    )
    recipe.add_argument("result", metavar="FILE.h5", help="a stored result")
    form = recipe.add_mutually_exclusive_group()
    form.add_argument("--out", metavar="DIR", help="write them there, as JSON and as CSV")
    _json(form)

    limits = command("limits", "limits", "what each class of protocol reaches, and how")
    _model(limits)
    limits.add_argument(
        "-n", "--n", type=_whole, help="add the entangled classes for this many qubits"
    )
    limits.add_argument("--time", help="fixed t and tau (default: optimised)")
    limits.add_argument(
        "--protocols", action="store_true", help="add the paper's particular strategies and codes"
    )
    _json(limits)

    crossover = command(
        "crossover", "crossover", "where entanglement first beats continuous detection"
    )
    crossover.add_argument(
        "store",
        nargs="?",
        metavar="DIR",
        help="read a store, filtered by the options, instead of searching",
    )
    crossover.add_argument(
        "--max-n",
        type=_count,
        help="the largest N searched (default: a million for sigma_z, otherwise 400)",
    )
    crossover.add_argument(
        "--refine", action="store_true", help="solve and store the points that the store lacks"
    )
    _against(crossover)
    _jobs(crossover)
    _where(crossover)
    _format(crossover)
    _model(crossover)
    _solver(crossover)

    budget = command("noise-budget", "budget", "what each noise costs in rate and in crossover")
    budget.add_argument("-n", "--n", type=_whole, help="number of qubits")
    budget.add_argument("--time", help="fixed t of the entangled shot (default: optimised)")
    budget.add_argument("--out", metavar="FILE", help="write a bar chart, as .png, .pdf or .svg")
    _against(budget)
    _jobs(budget)
    _format(budget)
    _model(budget)

    sweep = command("sweep", "jobs", "run a spec here; the same command resumes")
    _spec(sweep)
    _jobs(sweep)
    sweep.add_argument(
        "--task", type=_task, metavar="INDEX/COUNT", help="run only one share of the points"
    )
    sweep.add_argument("--progress-file", help=argparse.SUPPRESS)

    _submit(command("submit", "jobs", "run a spec on SLURM; the same command resumes"))
    _json(
        command(
            "status", "jobs", "what is done, running, queued, interrupted or failed", store=True
        )
    )
    command("cancel", "jobs", "cancel a store's SLURM jobs, keeping their progress", store=True)

    query = command("query", "results", "filter stored results", store=True)
    _format(query)
    query.add_argument("--columns", metavar="NAME[,...]", help="the columns to print")
    query.add_argument(
        "--limits",
        action="store_true",
        help="add the product, detection and ultimate limits, and the gain",
    )
    _filters(query)

    plot = command(
        "plot", "figures", "draw the plots of stores or of saved results, each with a CSV"
    )
    plot.add_argument("stores", nargs="+", metavar="DIR", help="a store; several are overlaid")
    plot.add_argument(
        "--format",
        action="append",
        dest="formats",
        metavar="png|pdf|svg",
        help="repeatable (default: png and pdf)",
    )
    plot.add_argument("--size", metavar="column|page|WxH", help="in inches, or as in 8.6x7cm")
    plot.add_argument(
        "--log", choices=("x", "y", "xy", "none"), help="the log axes (default: by the data)"
    )
    plot.add_argument("--overlay", action="store_true", help="draw all models on one set of axes")
    _against(plot)
    plot.add_argument("--out", metavar="DIR", help="where to write (default: plots/ in the store)")
    plot.add_argument(
        "--kind",
        action="append",
        metavar="NAME",
        help="only this figure, such as crossover or convergence; repeatable",
    )
    _filters(plot)

    verify = command(
        "verify",
        "results",
        "recompute the lower and upper bounds of a store, or of one saved result",
        store=True,
    )
    _json(verify)
    _filters(verify)

    reproduce = command("reproduce", "figures", "redraw the paper's figures and check its claims")
    reproduce.add_argument(
        "--out", required=True, metavar="DIR", help="where to write; the same command resumes"
    )
    reproduce.add_argument(
        "--figure",
        action="append",
        metavar="NAME",
        help="only this one: 2, 3, S1 to S10, or claims; repeatable",
    )
    _jobs(reproduce)
    _checkpoints(reproduce)
    return parser
