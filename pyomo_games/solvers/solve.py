"""`solve`: compile, route, solve, certify, report."""

from dataclasses import asdict
from typing import Any

from pyomo_games.game.clock import Clock, OutOfTimeError
from pyomo_games.game.compile import compile_game
from pyomo_games.game.results import Results, Status
from pyomo_games.game.traits import Traits
from pyomo_games.methods.progress import Progress
from pyomo_games.methods.run import Options, Outcome, Run, unproved
from pyomo_games.modeling.errors import counted
from pyomo_games.solvers.options import read_options
from pyomo_games.solvers.routing import route

_STOPS = {"time": "the time limit came first", "interrupt": "the solve was interrupted"}


def solve(model: Any, **options: Any) -> Results:
    """Find equilibria of a game, and check each by exact best replies before returning it.

    `SolverFactory("nash").solve(model, **options)` is the same call. It changes nothing in the model
    but the values that it loads. After a time limit or Ctrl-C it returns what was found by then.

    Args:
        model: A concrete Pyomo model with `Player` blocks.
        **options: Any of the following.

    Keyword Args:
        find: `"one"`, which is pure where a quick try finds one.
        pure: True admits pure equilibria only.
        method: `"auto"`, or the name of a method.
        engine: `"auto"`, `"highs"`, `"scip"`, or the name of any installed Pyomo solver.
        start: Where a search for one equilibrium begins: `"alone"`, `"welfare"` or `"optimistic"`.
        time_limit: Seconds for the whole call, or None.
        tolerance: A player may gain at most `tolerance * max(1, abs(payoff))` by deviating. The default is 1e-6.
        seed: The same seed gives the same result.
        tee: Print progress.
        load_solutions: Write the first equilibrium into the model's variables. The default is True.

    Raises:
        GameError: The model or an option is at fault.
    """
    settings = read_options(options)
    clock = Clock(settings.time_limit)
    run, method, stopped = None, settings.method, ""
    with Progress(clock, settings.tee) as progress:
        try:
            progress.step("Reading the model")
            traits = Traits(compile_game(model, clock))
            methods = route(traits, settings)
            if settings.tee:
                progress.step(traits.summary())
            run = Run(traits, settings, clock, progress)
            for candidate in methods:
                method, run.has_successor = candidate.name, candidate is not methods[-1]
                progress.step(f"{method}: started")
                outcome = candidate.solve(run)
                progress.step(f"{method}: {outcome.gap or 'finished'}")
                if outcome.is_proved:
                    break
        except (OutOfTimeError, KeyboardInterrupt) as stop:
            stopped = "time" if isinstance(stop, OutOfTimeError) else "interrupt"
            outcome = unproved(_STOPS[stopped])
    results = _report(run, outcome, settings, method, stopped)
    if settings.load_solutions and results.equilibrium is not None:
        results.equilibrium.load()
    results.seconds = clock.elapsed
    return results


def _report(run: Run | None, outcome: Outcome, options: Options, method: str, stopped: str) -> Results:
    found = [] if run is None else run.found
    gap = outcome.gap or next((certificate.doubt for certificate in found if certificate.doubt), "")
    kind = "pure equilibrium" if options.pure else "equilibrium"
    if found:
        status = Status.unproven if gap else Status.solved
        headline = f"{counted(len(found), kind, kind[:-2] + 'a')}, {'unproven' if gap else 'certified'}"
    else:
        status = Status.not_found if gap else Status.no_equilibrium
        headline = f"No {kind} found" if gap else f"No {kind} exists, proved"
    recorded = {name: value for name, value in asdict(options).items() if name not in ("tee", "load_solutions")}
    return Results(
        status,
        [certificate.equilibrium() for certificate in found],
        headline=headline,
        message=f"{gap[:1].upper()}{gap[1:]}." if gap else "",
        method=method,
        seconds=0.0,
        options=recorded,
        stopped=stopped,
    )
