"""`price_takers`: the competitive equilibrium of firms with integers, or else the convex-hull prices."""

import math
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.clock import OutOfTimeError
from pyomo_games.algebra.forms import Floats, Point
from pyomo_games.engines.base import EXACTLY, Aim
from pyomo_games.game.profile import Profile
from pyomo_games.methods.closest.common import Settler, finds_equilibrium_quickly
from pyomo_games.methods.closest.economy import Economy, NoEconomyError
from pyomo_games.methods.closest.hull import Hull
from pyomo_games.methods.closest.planner import NoPlanError, Planner
from pyomo_games.methods.closest.sellers import sellers_of
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run, unproved
from pyomo_games.modeling.errors import number
from pyomo_games.replies.checks import Certificate, Check
from pyomo_games.replies.maximizer import is_large
from pyomo_games.replies.replier import NoBestReplyError
from pyomo_games.traits.traits import Traits

# Shares of the sums at stake: the gap that counts as closed, the least that proves something, and a good plan's loss.
_EXACT, _NOISE, _GOOD = 1e-10, 3e-7, 1e-3
# After this share of the time without the prices, any plan is sought.
_PATIENCE = 0.2


def price_takers(run: Run) -> Outcome:
    """Maximise welfare over all plans, and minimise over the prices what all could earn.

    At any plan that meets the demand and any prices, the regrets add up to the second figure less the first. So the
    efficient plan at the minimising prices has the least total regret, and an equilibrium exists exactly if the two
    optima are equal. That there is none is proved by a bound above the first that lies below a bound under the second.
    """
    if finds_equilibrium_quickly(run):
        return PROVED
    try:
        return _Search(run).outcome()
    except NoPlanError as error:
        return unproved(f"no efficient plan was found ({error})")


class _Search:
    def __init__(self, run: Run) -> None:
        self._run, self._economy = run, Economy(run.game)
        self._planner = planner = Planner(run, self._economy.planner())
        self._sellers, region = sellers_of(self._economy, run.options.engine), planner.problem.region
        self._settler, self._is_long = Settler(run), is_large(region)
        relaxed, decisions = self._settler.settled(None), run.game.decisions
        if relaxed is None or not self._is_long:
            planner.improve(EXACTLY)
        guess = planner.plan
        if relaxed is not None and not len(guess):
            guess = np.pad(relaxed[:decisions], (0, region.size - decisions))
        prices = np.zeros(len(run.game.markets)) if relaxed is None else relaxed[decisions:]
        self._hull = Hull(run, self._economy, self._sellers, guess, prices)
        if len(planner.plan):
            self._hull.add_plan(planner.plan)
        point = Point(run.game.tape, np.concatenate([guess[:decisions], prices]))
        #: What the tolerance is a share of: the players' own values, such as their costs.
        self._size = max(1.0, sum(abs(float(point.value(value - value.constant))) for value in self._economy.values))

    def _begin(self, gap: float) -> None:
        """Find the prices of a large economy, and a good plan from them. If time is short, any plan comes first."""
        clock, hull, planner = self._run.clock, self._hull, self._planner
        if not hull.close(gap / 20, until=clock.elapsed + _PATIENCE * clock.check()):
            planner.improve(Aim(gap=self._size, is_hard=True))
            self._record()
            hull.close(gap / 20)
        planner.search_within(*hull.agreed(_GOOD * self._size), max(gap, 1e-4 * self._size))
        self._record()

    def _close(self, gap: float) -> None:
        """Prove the prices, and then the plan. Under `find="one"` it is enough to prove a gap between them."""
        hull, planner = self._hull, self._planner
        if not len(planner.plan):
            self._begin(gap)
        if hull.upper - hull.lower > gap / 20:
            hull.close(gap / 20)
        planner.cap(hull.upper)
        if planner.ceiling - planner.welfare > 0.9 * gap:
            level = -math.inf if self._run.options.find == "closest" else hull.lower - 2 * _NOISE * self._size
            # Where a level is only to be ruled out, a search for good plans is wasted.
            is_hard = level <= planner.welfare
            planner.improve(Aim(-math.inf if is_hard else level, 0.9 * gap, is_hard=is_hard))
            if planner.ceiling > max(level, planner.welfare + 0.9 * gap):
                self._run.clock.check()

    def _standing(self) -> str:
        hull, planner = self._hull, self._planner
        gaps = np.maximum([hull.upper - hull.lower, min(planner.ceiling, hull.upper) - planner.welfare], 0) / self._size
        words = "the prices are proved to {:.1e} of the costs, and the plan to {:.1e}"
        return words.format(*gaps) if np.isfinite(gaps).all() else ""

    def _profile(self, prices: Floats | None = None) -> Profile:
        plan = self._planner.plan[: self._run.game.decisions]
        return Profile.pure(self._run.game, np.concatenate([plan, self._hull.prices if prices is None else prices]))

    def outcome(self) -> Outcome:
        run, hull, planner, size = self._run, self._hull, self._planner, self._size
        wanted, is_closest = run.options.tolerance * size, run.options.find == "closest"
        # Small problems are solved exactly, so that the prices are too.
        is_long = self._is_long
        for gap in (wanted, _EXACT * size) if is_long else (_EXACT * size,):
            try:
                self._close(gap)
            except OutOfTimeError:
                raise OutOfTimeError(self._standing()) from None
            finally:
                self._record()
            least = hull.lower - planner.ceiling
            if least <= _NOISE * size and self._is_equilibrium():
                run.findings.bound = 0.0 if is_closest else None
                return PROVED
            if least > _NOISE * size or (is_closest and run.options.tolerance > Options.tolerance):
                break
        lost = self._record()
        remark = "The closest profile is the efficient plan, at the convex-hull prices."
        if lost > _NOISE * size:
            remark += f" Those prices do not clear the markets for it, which costs the buyers {number(lost)}."
        if not is_closest and least > _NOISE * size:
            most = hull.upper - planner.welfare
            span = number(least) if most <= 1.001 * least else f"between {number(least)} and {number(most)}"
            loss = f"At any prices, any plan that meets the demand forgoes some profit. The least total is {span}."
            return replace(PROVED, remark=f"{loss} " + ("Ask for find='closest'." if is_long else remark))
        if not is_closest or hull.upper - planner.welfare - max(least, 0.0) > wanted:
            span = f"from {max(least, 0):.3g} to {hull.upper - planner.welfare:.3g}"
            return Outcome(False, f"the duality gap is only known to lie {span}", is_final=True)
        return replace(PROVED, remark=remark)

    def _is_equilibrium(self) -> bool:
        """Offer the plan at the prices found, or with its continuous part and the prices made precise."""
        run, economy = self._run, self._economy
        rough = self._profile(economy.on_the_curves(self._planner.plan, self._hull.prices))
        sharp = None if self._planner.problem.is_linear else self._settler.settled(rough.mean)
        for profile in (*([] if sharp is None else [Profile.pure(run.game, sharp)]), rough):
            try:
                if run.findings.offer(profile):
                    return True
            except NoBestReplyError:
                continue
        return False

    def _record(self) -> float:
        """Keep the plan at the best prices as the closest profile. Gives what the others lose beside the players."""
        run, hull = self._run, self._hull
        if not hull.replies or not len(self._planner.plan):
            return 0.0
        profile, gains = self._profile(), np.zeros((len(run.game.players), 2))
        for seller, reply in zip(self._sellers, hull.replies, strict=True):
            if seller.player is not None:
                value, supplies = seller.offer(self._planner.plan[seller.columns])
                earned = value + supplies @ hull.prices[seller.markets]
                rounding = 1e-13 * (abs(value) + np.abs(supplies) @ np.abs(hull.prices[seller.markets]))
                gains[seller.player] += [
                    end - earned if end > earned + rounding else 0 for end in (reply.value, reply.bound)
                ]
        checks = []
        for member, (gain, bound) in zip(run.game.players, gains.tolist(), strict=True):
            utility = float(profile.point.value(member.utility))
            allowed = run.options.tolerance * max(1.0, abs(utility))
            checks.append(Check(utility, profile.mean[member.columns], gain, bound, allowed, allowed))
        run.referee.closest.certificate = Certificate(profile, tuple(checks))
        lost = max(0.0, hull.upper - self._planner.welfare - float(gains[:, 1].sum()))
        if run.options.find == "closest":
            run.findings.bound = min(max(0.0, hull.lower - self._planner.ceiling - lost), float(gains[:, 1].sum()))
        return lost


def _refusal(traits: Traits, options: Options) -> str | None:
    if not traits.game.markets:
        return Aside("it needs prices that clear markets")
    if options.find not in ("one", "closest"):
        return "it finds one equilibrium only"
    if options.find == "one" and options.method == "auto" and not traits.roughness:
        return Aside("the optimality conditions are quicker for a smooth game")
    try:
        Economy(traits.game)
    except NoEconomyError as error:
        return f"it needs price takers, but {error}"
    return None


METHOD = Method(
    "price_takers",
    price_takers,
    _refusal,
    "the price takers' equilibrium, if there is one, is the efficient plan",
    takes=("closest",),
)
