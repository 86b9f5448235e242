"""`price_takers`: the competitive equilibrium of firms with integers, or else the convex-hull prices."""

import math
from dataclasses import replace

import numpy as np

from pyomo_games.algebra.forms import Floats, Point
from pyomo_games.engines.base import EXACTLY, Aim, Ending, Solution
from pyomo_games.game.profile import Profile
from pyomo_games.methods.closest.common import Settler, finds_equilibrium_quickly, unmet_demand
from pyomo_games.methods.closest.economy import Economy, NoEconomyError
from pyomo_games.methods.closest.hull import Hull
from pyomo_games.methods.closest.sellers import sellers_of
from pyomo_games.methods.options import Options
from pyomo_games.methods.run import PROVED, Aside, Method, Outcome, Run, unproved
from pyomo_games.modeling.errors import number
from pyomo_games.replies.checks import Certificate, Check
from pyomo_games.replies.maximizer import Maximizer, is_large
from pyomo_games.replies.replier import NoBestReplyError
from pyomo_games.traits.traits import Traits

# Shares of the sums at stake: the gap that counts as closed, the least that proves something, and a good plan's loss.
_EXACT, _NOISE, _GOOD = 1e-10, 3e-7, 1e-3


class _NoPlanError(Exception):
    """The message says why."""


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
    except _NoPlanError as error:
        return unproved(f"no efficient plan was found ({error})")


class _Search:
    def __init__(self, run: Run) -> None:
        self._run, self._economy = run, Economy(run.game)
        self._planner, self._sellers = self._economy.planner(), sellers_of(self._economy, run.options.engine)
        self._maximizer = Maximizer(self._planner.region, run.options.engine, "the efficient plan")
        self._welfare, self._ceiling, self._plan = -math.inf, math.inf, np.zeros(0)
        self._settler, self._is_long = Settler(run), is_large(self._planner.region)
        relaxed, decisions = self._settler.settled(None), run.game.decisions
        if relaxed is None or not self._is_long:
            self._improve(EXACTLY)
        guess = (
            self._plan
            if relaxed is None or len(self._plan)
            else np.pad(relaxed[:decisions], (0, self._planner.region.size - decisions))
        )
        prices = np.zeros(len(run.game.markets)) if relaxed is None else relaxed[decisions:]
        self._hull = Hull(run, self._economy, self._sellers, guess, prices)
        if len(self._plan):
            self._hull.add_plan(self._plan)
        point = Point(run.game.tape, np.concatenate([guess[:decisions], prices]))
        #: What the tolerance is a share of: the players' own values, such as their costs.
        self._size = max(1.0, sum(abs(float(point.value(value - value.constant))) for value in self._economy.values))

    def _improve(self, aim: Aim) -> None:
        self._run.note("price_takers: the efficient plan")
        found = self._maximizer.maximize(self._planner, self._run.clock, self._plan if len(self._plan) else None, aim)
        self._take(found)
        if not len(self._plan):
            if found.ending is Ending.INFEASIBLE:
                raise unmet_demand(self._run, self._planner.region)
            raise _NoPlanError(found.reason or "welfare is unbounded")
        self._ceiling = max(min(self._ceiling, math.inf if found.x is None else found.bound), self._welfare)

    def _take(self, found: Solution) -> None:
        if found.x is not None and found.value > self._welfare:
            self._plan, self._welfare = found.x, found.value

    def _round_off(self, gap: float) -> None:
        """Look for a plan that keeps the integers on which the sellers' good plans agree."""
        if self._is_long and not len(self._plan):
            self._run.note("price_takers: a plan near the replies")
            region, (least, most) = self._planner.region, self._hull.agreed(_GOOD * self._size)
            is_held = region.integer & (least == most)
            box = np.where(is_held, least, region.lower), np.where(is_held, most, region.upper)
            near = replace(self._planner, region=replace(region, lower=box[0], upper=box[1]))
            self._take(
                self._maximizer.on(near.region).maximize(
                    near, self._run.clock, None, Aim(gap=max(gap, 1e-4 * self._size))
                )
            )
            self._record()

    def _profile(self, prices: Floats | None = None) -> Profile:
        plan = self._plan[: self._run.game.decisions]
        return Profile.pure(self._run.game, np.concatenate([plan, self._hull.prices if prices is None else prices]))

    def outcome(self) -> Outcome:
        run, hull, size = self._run, self._hull, self._size
        wanted, is_closest = run.options.tolerance * size, run.options.find == "closest"
        # Small problems are solved exactly, so that the prices are too.
        is_long = self._is_long
        for gap in (wanted, _EXACT * size) if is_long else (_EXACT * size,):
            try:
                hull.close(gap / 20)
                self._round_off(gap)
                self._ceiling = max(min(self._ceiling, hull.upper), self._welfare)
                if self._ceiling - self._welfare > 0.9 * gap:
                    level = -math.inf if is_closest else hull.lower - 2 * _NOISE * size
                    self._improve(Aim(level if level > self._welfare else -math.inf, 0.9 * gap, is_hard=True))
            finally:
                lost = self._record()
            least = hull.lower - self._ceiling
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
            loss = f"At any prices, and with any plan that meets the demand, at least {number(least)} is forgone."
            return replace(PROVED, remark=f"{loss} " + ("Ask for find='closest'." if is_long else remark))
        if not is_closest or hull.upper - self._welfare - max(least, 0.0) > wanted:
            span = f"from {max(least, 0):.3g} to {hull.upper - self._welfare:.3g}"
            return Outcome(False, f"the duality gap is only known to lie {span}", is_final=True)
        return replace(PROVED, remark=remark)

    def _is_equilibrium(self) -> bool:
        """Offer the plan at the prices found, or with its continuous part and the prices made precise."""
        run, economy = self._run, self._economy
        rough = self._profile(economy.on_the_curves(self._plan, self._hull.prices))
        sharp = None if self._planner.is_linear else self._settler.settled(rough.mean)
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
        if not hull.replies or not len(self._plan):
            return 0.0
        profile, gains = self._profile(), np.zeros((len(run.game.players), 2))
        for seller, reply in zip(self._sellers, hull.replies, strict=True):
            if seller.player is not None:
                value, supplies = seller.offer(self._plan[seller.columns])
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
        lost = max(0.0, hull.upper - self._welfare - float(gains[:, 1].sum()))
        if run.options.find == "closest":
            run.findings.bound = min(max(0.0, hull.lower - self._ceiling - lost), float(gains[:, 1].sum()))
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
