"""The `pyomo-games` command."""

import argparse
import json
import math
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyomo.environ  # noqa: F401

from pyomo_games.cli.loading import load_model, load_prior
from pyomo_games.formats.saved_results import read_results
from pyomo_games.modeling.errors import GameError
from pyomo_games.replies.verification import Verification
from pyomo_games.solvers.describe import describe
from pyomo_games.solvers.solve import solve
from pyomo_games.solvers.verify import verify

_BAD_INPUT = 2
_EXIT_CODES = {"solved": 0, "no_equilibrium": 3, "unproven": 4, "not_found": 5}
_EPILOG = """exit codes:
  0  solved, or verified to be an equilibrium
  2  bad input
  3  proved: no such equilibrium, or the values or saved results do not hold
  4  unproven
  5  none found, and nothing proved"""

_FLAGS: dict[str, dict[str, Any]] = {
    "find": {"help": "one (the default), all, best, worst, pareto, likeliest, traced or closest"},
    "pure": {"action": "store_true", "help": "admit pure equilibria only"},
    "concept": {"help": "nash (the default) or correlated"},
    "ties": {"help": "optimistic (the default) or pessimistic: whether followers' ties go the leader's way"},
    "prior": {
        "metavar": "JSON",
        "help": 'for --find traced, first beliefs: {"row": [0.9, 0.1]}, or a file of that',
    },
    "method": {"help": "a method's name (default: auto)"},
    "start": {"help": "alone (the default), welfare or optimistic"},
    "warmstart": {"action": "store_true", "help": "start from the values that the model holds"},
    "threads": {"type": int, "help": "the most cores to use (default: all)"},
    "time-limit": {"type": float, "metavar": "SECONDS", "help": "return what was found by then"},
    "seed": {"type": int, "help": "the same seed gives the same result"},
    "tee": {"action": "store_true", "help": "show progress, on standard error"},
    "engine": {"help": "auto (the default), highs, scip or an installed Pyomo solver"},
    "tolerance": {"type": float, "help": "the relative gain that a player may forgo (default: 1e-6)"},
    "results": {"type": Path, "metavar": "FILE", "help": "recheck the results that solve --json or to_json saved"},
    "json": {"action": "store_true", "help": "print JSON"},
}
_COMMANDS = {
    "solve": ("find equilibria", [flag for flag in _FLAGS if flag != "results"]),
    "verify": (
        "check the model's values, or saved results",
        ["results", "ties", "engine", "tolerance", "threads", "time-limit", "json"],
    ),
    "describe": (
        "say what kind of game it is and how it would be solved",
        ["find", "pure", "concept", "ties", "method", "engine"],
    ),
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit code."""
    options = vars(_parser().parse_args(arguments))
    command, path, data, as_json = (options.pop(name, None) for name in ("command", "model", "data", "json"))
    try:
        model = load_model(path, data)
        if command == "describe":
            print(describe(model, **options))
            return 0
        return (_solve if command == "solve" else _verify)(model, options, as_json)
    except GameError as error:
        print(f"GameError: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _EXIT_CODES["not_found"]


def _parser() -> argparse.ArgumentParser:
    layout: dict[str, Any] = {"epilog": _EPILOG, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser("pyomo-games", description="Nash equilibria of a game written in Pyomo.", **layout)
    parser.add_argument("--version", action="version", version=version("pyomo-games"))
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (purpose, flags) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.", **layout)
        command.add_argument(
            "model", type=Path, help="a Python file that builds the model, a .nfg file or an .mps file"
        )
        command.add_argument(
            "data", type=Path, nargs="?", help="the data of an abstract model, or the .aux file of an .mps file"
        )
        for flag in flags:
            command.add_argument(f"--{flag}", **_FLAGS[flag])
    return parser


def _solve(model: Any, options: dict[str, Any], as_json: bool) -> int:
    if options["prior"] is not None:
        options["prior"] = load_prior(options["prior"])
    with redirect_stdout(sys.stderr):
        results = solve(model, load_solutions=False, **options)
    shown = results.equilibrium or (results.closest if options["find"] == "closest" else None)
    print(results.to_json() if as_json else results if shown is None else f"{results}\n\n{shown}")
    return _EXIT_CODES[results.status]


def _verify(model: Any, options: dict[str, Any], as_json: bool) -> int:
    if (path := options.pop("results")) is None:
        verdict = verify(model, **options)
        answer, text, record = verdict.is_equilibrium, str(verdict), _record(verdict)
    else:
        audit = verify(model, read_results(path, model), **options)
        answer, text = audit.is_confirmed, str(audit)
        record = {"is_confirmed": answer, "is_equilibrium": audit.is_equilibrium, "message": audit.message}
        record["verdicts"] = list(map(_record, audit.verdicts))
    print(json.dumps(record, indent=1) if as_json else text)
    return _EXIT_CODES[{True: "solved", False: "no_equilibrium", None: "unproven"}[answer]]


def _record(verdict: Verification) -> dict[str, Any]:
    return {
        "is_equilibrium": verdict.is_equilibrium,
        "message": verdict.message,
        "regrets": {name: regret if math.isfinite(regret) else None for name, regret in verdict.regrets.items()},
        "better_replies": {name: reply and dict(reply) for name, reply in verdict.better_replies.items()},
        "violations": verdict.violations,
    }
