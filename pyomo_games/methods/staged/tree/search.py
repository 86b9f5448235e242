"""The guide of the tree: it asks the followers for better replies, and keeps the points at which they have none."""

import math

import numpy as np

from pyomo_games.algebra.clock import Clock
from pyomo_games.algebra.exact import common_step
from pyomo_games.algebra.forms import Floats, Form, Point
from pyomo_games.algebra.intervals import Ranges
from pyomo_games.algebra.problem import unit_of
from pyomo_games.engines.repeated import own_thread_pool
from pyomo_games.engines.tree import Cut, Node, Split, Step, Tree, UnboundedRelaxationError
from pyomo_games.game.profile import Profile
from pyomo_games.game.task import Task
from pyomo_games.methods.staged.record import Record
from pyomo_games.methods.staged.tree.choices import NEAR, Choice, Pool, enforce, is_broken
from pyomo_games.methods.staged.tree.follower import FINEST, Follower
from pyomo_games.methods.staged.tree.interdiction import Gates
from pyomo_games.methods.staged.tree.master import Member, master_problem, opposition, rivalry
from pyomo_games.methods.staged.tree.neighbours import neighbours
from pyomo_games.replies.certificate import Referee
from pyomo_games.replies.replier import NoBestReplyError
from pyomo_games.traits.traits import Traits

Rivalry = tuple[Form, list[float]] | None
# Rounds of cuts on fractional points: at the root, and at other nodes. After the last number a node is split instead.
_ROOT_ROUNDS, _ROUNDS, _MOST_ROUNDS = 50, 2, 500
# After so many visits to nodes, every few of them also try a neighbour of the best point.
_LONG, _NEIGHBOUR_EVERY = 300, 10


def search_tree(traits: Traits, task: Task, referee: Referee, record: Record, clock: Clock) -> bool:
    """Solve the task into `record`. Gives False if it is not for the tree, or has an unbounded relaxation.

    Every step removes only points at which some follower has a better reply, or which cannot beat the record. So a tree
    that ends has seen the best equilibrium of the followers.
    """
    game = traits.game
    if task.reacts[game.decisions :].any() or not task.reacting:
        return False
    smooth = [p for p in task.reacting if p in game.continuous_followers]
    if smooth and (
        game.rows_shared_by(smooth) or np.any(game.box.integer & task.reacts) or not _is_bilinear(traits, smooth)
    ):
        return False
    followers = []
    for p in task.reacting:
        clock.check()
        if (follower := Follower.read(traits, task, p)) is None or (smooth and not follower.is_linear):
            return False
        # Cuts on a payoff leave a reply at a flat peak imprecise. The optimality conditions pin it down.
        if not follower.is_linear and not follower.region.integer.all():
            return False
        followers.append((follower, Gates.of(follower, game.box.binary)))
    rival = rivalry(task, followers)
    if smooth and rival is None and not _is_attacked(task, followers):
        return False
    if np.any(np.greater(*task.region.implied_bounds)):
        record.limit(-math.inf)
        return True
    members: list[Member] = []
    for follower, gates in followers:
        members.append(Member(follower, gates, members[-1].stop if members else game.box.size, task, not rival, clock))
    with own_thread_pool():
        return _Guide(task, members, rival, referee, record).search(clock)


def _is_attacked(task: Task, followers: list[tuple[Follower, Gates]]) -> bool:
    """Whether binaries alone hinder opposed followers. Their multipliers then have no bounds, so branching on pairs
    tells nothing until every binary is held."""
    is_binary = all(task.game.box.binary[follower.seen].all() for follower, _ in followers)
    return is_binary and opposition(task, [follower for follower, _ in followers]) is not None


def _is_bilinear(traits: Traits, players: list[int]) -> bool:
    return all(traits.game.tape.degree(traits.game.players[p].utility) <= 2 for p in players)


class _Guide:
    def __init__(self, task: Task, members: list[Member], rival: Rivalry, referee: Referee, record: Record) -> None:
        self._task, self._members, self._referee, self._record = task, members, referee, record
        self._problem, self._is_rival = master_problem(task, members, rival), rival is not None
        self._size, self._integer = self._problem.region.size, np.flatnonzero(self._problem.region.integer)
        self._pools = [Pool(member.features, self._size) for member in members]
        self._replies: dict[tuple[int, bytes], Floats | None] = {}
        self._own = task.game.box.with_rows(list(task.rows))
        self._goal = task.settled(task.goal)
        self._unit = unit_of(self._goal)
        self._step = common_step(self._goal, task.game.box.integer, FINEST)
        self._visits = self._next_try = 0
        self._neighbours = neighbours(task, record)

    @property
    def floor(self) -> float:
        record = self._record
        if record.profile is None:
            return -math.inf
        size = max(min(abs(record.value), abs(record.value - self._goal.constant)), self._unit)
        return record.value + max(0.95 * self._step, 1e-8 * size, record.slack)

    def search(self, clock: Clock) -> bool:
        problem, record = self._problem, self._record
        if self._is_rival and not self._bound_levels():
            return False
        priorities = np.zeros(self._size)
        for member in self._members:
            priorities[member.follower.seen] = member.gates.rows.any()
        tree = Tree(problem, self, priorities)
        try:
            reason = tree.search(clock)
        except (UnboundedRelaxationError, NoBestReplyError):
            return False
        finally:
            bound = record.value + record.slack if tree.bound <= self.floor else tree.bound
            if self._step and math.isfinite(bound - record.value):
                bound = record.value + self._step * math.floor((bound - record.value) / self._step + 0.01)
            record.limit(bound, "SCIP's optimum holds only within its tolerances")
        return not reason

    def _bound_levels(self) -> bool:
        """Without the followers' variables, only a first cut keeps their payoffs from being arbitrarily low."""
        region = self._problem.region
        x = np.clip(0.0, region.lower, region.upper)[: self._task.game.box.size]
        for member in self._members:
            y = member.oracle.defiant(x, np.zeros(0))
            if y is None:
                return False
            earnings = member.follower.earnings(y) - member.gates.lost(y)

            least = Ranges(region.tape, *region.implied_bounds).of(Form.dot(earnings[:-1]) + earnings[-1])[0]
            region.lower[member.level] = least
        return bool(np.isfinite(region.lower[[member.level for member in self._members]]).all())

    def examine(self, node: Node) -> Step:
        z = node.z
        is_whole = bool(np.all(np.abs(z[self._integer] - np.round(z[self._integer])) <= 1e-6))
        cuts: list[Cut] = []
        self._visits += 1
        if node.round > _MOST_ROUNDS:
            return None
        if not is_whole and self._visits >= self._next_try:
            self._next_try = self._visits + min(1 + self._visits // 4, 60)
            self._round(node)
        is_due = self._visits > _LONG and self._visits % _NEIGHBOUR_EVERY == 0
        if is_due and (x := next(self._neighbours)) is not None:
            self._try(x, node)
        for member, pool in zip(self._members, self._pools, strict=True):
            if len(member.features.columns):
                found = member.steps.broken(node) if member.steps else None, pool.broken(node)
                choices = [choice for choice in found if choice]
                if choices and (step := enforce(choices, member.features, node, is_whole)):
                    return step
            elif not is_whole and member.oracle.is_cheap and node.round < (_ROUNDS if node.depth else _ROOT_ROUNDS):
                y = member.oracle.defiant(z[: self._task.game.box.size], np.zeros(0))
                if y is not None and (cut := member.cut(y, node.z)).weights @ z < cut.floor - 1e-4 * abs(cut.floor):
                    cuts.append(cut)
        return cuts or (self._judge(node) if is_whole else None)

    def _learn(self, member: Member, pool: Pool, y: Floats, node: Node, x: Floats | None) -> list[Choice]:
        """The choices that a better reply gives, and that the node's point breaks."""
        choice = Choice(member.thresholds(y), member.cut(y, node.z))
        assert choice.cut is not None
        choices = [
            choice,
            None if x is None or not member.steps else member.steps.learn(y - x[member.follower.columns]),
        ]
        if is_broken(choice, member.features, node.z) and len(member.features.columns):
            pool.add(choice.thresholds, choice.cut)
        return [each for each in choices if each and is_broken(each, member.features, node.z)]

    def _round(self, node: Node) -> None:
        """Offer the followers' answer to the nearest whole decisions that suit the leader's own rows."""
        task, z = self._task, node.z[: self._task.game.box.size]
        for whole in (np.round(z), np.floor(z + 1e-6)):
            if self._try(np.clip(np.where(task.game.box.integer, whole, z), task.lower, task.upper) + 0.0, node):
                return

    def _try(self, x: Floats, node: Node) -> bool:
        """Offer the followers' answer to the leader's decisions in `x`. Gives whether that is feasible."""
        if self._own.violated_rows(x):
            return False
        for member, pool in zip(self._members, self._pools, strict=True):
            if (y := member.oracle.reply(x)) is None:
                return False
            x[member.follower.columns] = self._replies[member.level, x[member.follower.seen].tobytes()] = y
            self._learn(member, pool, y, node, None)
        if is_feasible := self._task.region.contains(x):
            self._offer(x)
        return bool(is_feasible)

    def _point(self, node: Node) -> Floats:
        task = self._task
        x = node.z[: task.game.box.size]
        return np.clip(np.where(task.game.box.integer, np.round(x), x), task.lower, task.upper) + 0.0

    def _judge(self, node: Node) -> Step:
        """Offer a whole point with the followers' replies to it, and cut it off if they differ from it."""
        x, cuts = self._point(node), list[Cut]()
        self._offer(x)
        for member, pool in zip(self._members, self._pools, strict=True):
            y = self._reply(member, x)
            if y is None or not (self._is_rival or member.follower.gain(y, x) or member.follower.payoff.order > 1):
                continue
            choices = self._learn(member, pool, y, node, x if member.follower.gain(y, x) else None)
            if choices and not member.oracle.moving.any() and choices[0].cut is not None:
                cuts.append(choices[0].cut)
            elif choices:
                return enforce(choices, member.features, node, is_whole=True)
        return cuts or None

    def _reply(self, member: Member, x: Floats) -> Floats | None:
        key = member.level, x[member.follower.seen].tobytes()
        if key not in self._replies:
            y = member.oracle.reply(x)
            self._replies[key] = self._referred(member, Profile.pure(self._task.game, x)) if y is None else y
        return self._replies[key]

    def _referred(self, member: Member, profile: Profile) -> Floats | None:
        replier = self._referee.repliers[member.follower.player]
        return replier.maximize(replier.problem(profile)).x

    def _offer(self, x: Floats) -> None:
        """Let the followers reply in turn, and keep the point if they then rest and the referee agrees."""
        task, record, x = self._task, self._record, x.copy()
        for _ in range(3):
            moved = False
            for member in self._members:
                follower = member.follower
                y, own = self._reply(member, x), x[follower.columns]
                is_absent = self._is_rival and y is not None and not np.array_equal(y, own)
                if y is not None and (is_absent or follower.gain(y, x)):
                    x[follower.columns], moved = y, True
                    if len(self._members) > 1 and not self._is_rival and not task.region.contains(x):
                        return
            if not float(Point(task.game.tape, x).value(task.goal)) > record.value or not task.region.contains(x):
                return
            if not (moved and len(self._members) > 1) and self._is_confirmed(profile := Profile.pure(task.game, x)):
                record.offer(profile)
                return

    def _is_confirmed(self, profile: Profile) -> bool:
        """Whether no follower gains by the referee's reply. One that does replaces the oracle's."""
        x = profile.mean
        for member in self._members:
            if member.oracle.is_cheap and member.follower.is_discrete:
                continue
            y = self._referred(member, profile)
            if y is not None and member.follower.gain(y, x) and member.follower.can_play(y, x):
                self._replies[member.level, x[member.follower.seen].tobytes()] = y
                return False
        return True

    def close(self, node: Node) -> Step:
        """No choice is broken by more than SCIP's tolerance. So hold what the followers see, and then all else."""
        x, is_open = self._point(node), (node.lower < node.upper) & self._problem.region.integer
        for member in self._members:
            y, unsettled = self._reply(member, x), member.follower.seen[is_open[member.follower.seen]]
            if len(unsettled) and (y is None or member.follower.gain(y, x)):
                return _split(node, int(unsettled[0]))
            if y is not None and not len(unsettled) and node.round < _MOST_ROUNDS:
                cut = member.cut(y, node.z)
                if cut.weights @ node.z < cut.floor - NEAR / 10:
                    return [Cut(cut.weights, cut.floor, is_local=True)]
        if is_open.any():
            return _split(node, int(np.flatnonzero(is_open)[0]))
        is_single = np.all((node.lower == node.upper)[: len(x)])
        noise = 1e-7 * (float(Point(self._task.game.tape, x).magnitude(self._task.goal)) + self._unit)
        return Split() if is_single or node.value <= self._record.value + noise else None


def _split(node: Node, column: int) -> Split:
    value = float(np.round(node.z[column]))
    below = value if value < node.upper[column] else value - 1
    return Split([[(column, -np.inf, below)], [(column, below + 1, np.inf)]])
