"""`solve`: compile, route, solve, certify, report."""

from dataclasses import replace
from typing import Any

from pyomo_games.algebra.clock import Clock, OutOfTimeError
from pyomo_games.analysis.selection import Selection, select
from pyomo_games.compiler.compile import compile_game
from pyomo_games.methods.anytime import closest_met, keep_if_met, proved_bound
from pyomo_games.methods.options import Options
from pyomo_games.methods.progress import Progress
from pyomo_games.methods.run import PROVED, Run, TooLargeError, unproved
from pyomo_games.methods.second_opinion import contradiction
from pyomo_games.modeling.errors import GameError, counted, listing
from pyomo_games.replies.replier import NoBestReplyError
from pyomo_games.results.results import Results, Status
from pyomo_games.solvers.options import read_options
from pyomo_games.solvers.routing import families, route
from pyomo_games.traits.traits import Traits

_STOPS = {"time": "the time limit came first", "interrupt": "the solve was interrupted"}
_PROOFS = {
    "one": "certified",
    "all": "proved complete",
    "likeliest": "proved complete",
    "best": "proved best",
    "worst": "proved worst",
    "closest": "certified",
    "traced": "traced from the prior",
    "pareto": "proved to be the Pareto-optimal ones",
}
_MISSING = {"best": "there may be a better equilibrium", "worst": "there may be a worse equilibrium"}


def solve(model: Any, **options: Any) -> Results:
    """Find equilibria of a game, and check each by exact best replies before returning it.

    `SolverFactory("nash").solve(model, **options)` is the same call. It changes nothing in the model
    but the values that it loads. After a time limit or Ctrl-C it returns what was found by then.

    Args:
        model: A concrete Pyomo model with `Player` blocks.
        **options: Any of the following.

    Keyword Args:
        find: `"one"`, which is pure where a quick try finds one; `"all"`; `"best"` or `"worst"`, by welfare or
            by an Objective outside the players; `"pareto"`; `"likeliest"`, all ranked by Harsanyi's theory;
            `"traced"`, the one that the tracing procedure reaches from `prior`; or `"closest"`, the pure profile of
            least total regret.
        concept: `"nash"`, or `"correlated"` for a lottery over whole profiles.
        ties: With stages, whether followers' ties go the leader's way, `"optimistic"`, or against it, `"pessimistic"`.
        prior: For `find="traced"`, what each player is first believed to play. The default is uniform.
        pure: True admits pure equilibria only.
        method: `"auto"`, or the name of a method.
        engine: `"auto"`, `"highs"`, `"scip"`, or the name of any installed Pyomo solver.
        start: Where a search for one equilibrium begins: `"alone"`, `"welfare"` or `"optimistic"`.
        time_limit: Seconds for the whole call, or None.
        tolerance: A player may gain at most `tolerance * max(1, abs(payoff))` by deviating. The default is 1e-6.
            A looser one is faster on large games.
        threads: The most cores to use. The default is all. The answer does not depend on it.
        warmstart: Start from the values that the model holds.
        seed: The same seed gives the same result.
        tee: Print progress.
        load_solutions: Write the first equilibrium into the model's variables. The default is True.

    Raises:
        GameError: The model or an option is at fault.
    """
    settings = read_options(options)
    clock = Clock(settings.time_limit)
    attempt = _Attempt(settings)
    with Progress(clock, settings.tee) as progress:
        try:
            attempt.run_methods(model, clock, progress)
        except (OutOfTimeError, KeyboardInterrupt) as stop:
            attempt.stop("time" if isinstance(stop, OutOfTimeError) else "interrupt", str(stop))
        results = attempt.report()
    if settings.load_solutions and results.equilibrium is not None:
        results.equilibrium.load()
    results.seconds, results._game = clock.elapsed, None if attempt.run is None else attempt.run.game
    return results


class _Attempt:
    """Tries the methods in turn, and words what the last one has shown."""

    def __init__(self, options: Options) -> None:
        self._options, self._method = options, options.method
        self.run: Run | None = None
        self._outcome, self._stopped = unproved(""), ""

    def run_methods(self, model: Any, clock: Clock, progress: Progress) -> None:
        progress.step("Reading the model")
        traits = Traits(compile_game(model, clock), families(), clock)
        methods = route(traits, self._options)
        if self._options.tee:
            progress.step(traits.summary())
        self.run = run = Run.begin(traits, self._options, clock, progress.note)
        progress.standing = run.referee.closest.standing
        for method in methods:
            progress.step(f"{method.name}: started")
            run.findings.start_afresh()
            earlier, self._method = self._method, method.name
            try:
                self._outcome = method.solve(replace(run, has_successor=method is not methods[-1]))
            except NoBestReplyError as error:
                # A player may be unbounded on one method's way, and not at an equilibrium that another finds.
                run.findings.suspicion, self._outcome = (
                    run.findings.suspicion or error,
                    unproved(str(error).splitlines()[0].rstrip(".")),
                )
                continue
            except TooLargeError as error:
                if method is methods[0]:
                    raise GameError(_too_large(self._options, method.name, str(error))) from None
                self._method = earlier
                progress.step(f"{method.name}: {error}")
                continue
            progress.step(f"{method.name}: {self._outcome.gap or 'finished'}")
            if self._outcome.is_proved or self._outcome.is_final:
                break
        if self._outcome.is_proved and (gap := contradiction(run)):
            self._outcome = unproved(gap)
        if not self._outcome.is_proved and run.findings.suspicion is not None and not run.findings.has_found:
            raise run.findings.suspicion

    def stop(self, cause: str, standing: str) -> None:
        self._stopped, self._outcome = cause, unproved(_STOPS[cause] + f"; {standing}" * bool(standing))
        if self.run is not None:
            if cause == "interrupt":
                self.run.clock.stop()
            self.run.findings.rescue()
            if keep_if_met(self.run) and self._options.find == "one":
                self._stopped, self._outcome = "", PROVED

    def report(self) -> Results:
        run, outcome, options = self.run, self._outcome, self._options
        selection, gap, continua = Selection({}), outcome.gap, outcome.continua
        if run is not None:
            gap = gap or run.findings.flaw
            if gap and (run.findings.restore_earlier() or run.findings.flaw):
                continua = []
            selection = select(run)
            doubt = next((found.doubt for found in run.findings.found if found.doubt), "")
            gap = "; ".join(filter(None, (gap or selection.gap, doubt)))
        chosen = selection.equilibria
        groups = [[chosen[place] for place in chosen if place in group] for group in map(set, continua)]
        groups = [group for group in groups if len(group) > 1]
        if chosen and gap and options.find != "one":
            gap += f"; {_MISSING.get(options.find, 'there may be other equilibria')}" * bool(self._stopped)
        remarks = [f"{gap[:1].upper()}{gap[1:]}." * bool(gap), selection.remark, outcome.remark]
        if groups:
            ranks = {id(equilibrium): rank for rank, equilibrium in enumerate(chosen.values(), 1)}
            spans = listing((f"{{{listing(ranks[id(member)] for member in group)}}}" for group in groups), 4)
            remarks.append(f"A continuum of equilibria lies between the members of: {spans}.")
        status, headline = _verdict(options, len(chosen), not gap)
        nearest = None if run is None or chosen else closest_met(run)
        if options.find == "closest" and not chosen and nearest is not None:
            status = Status.unproven if gap else Status.solved
            headline = "The closest profile, " + ("unproven" if gap else "proved to have the least total regret")
        return Results(
            status,
            list(chosen.values()),
            headline=headline,
            message=" ".join(filter(None, remarks)),
            method=self._method,
            seconds=0.0,
            options=options.recorded(),
            continua=groups,
            ties=[[chosen[place] for place in group] for group in selection.ties],
            stopped=self._stopped,
            closest=None if nearest is None else nearest.closest(),
            bound=None if run is None else proved_bound(run, not gap),
        )


def _verdict(options: Options, count: int, is_proved: bool) -> tuple[Status, str]:
    kind = "pure " * options.pure + "correlated " * (options.concept == "correlated") + "equilibrium"
    if not count:
        return (
            (Status.no_equilibrium, f"No {kind} exists, proved")
            if is_proved
            else (Status.not_found, f"No {kind} found")
        )
    found = counted(count, kind, kind[:-2] + "a")
    return (
        (Status.solved, f"{found}, {_PROOFS[options.find]}") if is_proved else (Status.unproven, f"{found}, unproven")
    )


def _too_large(options: Options, method: str, reason: str) -> str:
    others = "find='one', or for pure=True with any find" if not options.pure else "method='no_regret_cuts'"
    return (
        f"This game is too large for {method} with find='{options.find}': {reason}.\n"
        f"Ask for {others}. Or use method='esgm' with a time_limit, for a list that may be incomplete."
    )
