"""The `Player` block."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

from pyomo.common.enums import ObjectiveSense
from pyomo.core.base.block import BlockData, CustomBlock, ScalarCustomBlockMixin
from pyomo.core.base.component import ComponentBase, ModelComponentFactory
from pyomo.core.base.indexed_component import UnindexedComponent_set
from pyomo.core.base.objective import Objective

from pyomo_games.modeling.errors import GameError, suggest

_BLOCK_KEYWORDS = ("rule", "name", "doc", "dense", "concrete")


class PlayerData(BlockData):
    """One player: a block whose variables, constraints and objective are its own."""

    #: What `owns=` lists. Each player gets a list of its own when it is constructed.
    _claims: Sequence[Any] = ()
    #: Set when the player is constructed. A member that is added later has the stage of its Player.
    _stage: int | None = None
    #: The players that `follows=` and `continues=` name.
    _follows: "PlayerData | None" = None
    _continues: "PlayerData | None" = None


@ModelComponentFactory.register("A player of a game.")
class Player(CustomBlock):
    """A Block, scalar or indexed, that stands for a player of a game.

    The variables inside it, at any depth, are the player's decisions, its constraints are the
    player's own, and its one active Objective is the player's payoff.

    Args:
        *index: Index sets, as for a Block.
        rule: `rule(block, *index)` fills one member, as for a Block.
        payoff: `payoff(block, *index)` gives the expression of the Objective `block.payoff`.
            It runs after all members are built, so it can name rivals.
        sense: `maximize` or `minimize`, for `payoff`.
        owns: Variables, constraints, objectives or blocks that stand elsewhere in the model
            and are this player's. For an indexed Player, a dict of such lists by index or a
            function `owns(block, *index)`.
        stage: 1 for a leader, or 2 for a follower, who sees the leaders' decisions. A follower inside a
            leader is that leader moving again, so welfare does not count its payoff a second time. For an indexed
            Player also a dict by index, or a function `stage(block, *index)`.
        follows: For a follower, the one leader whose decisions it reacts to. The other leaders take it as given.
        continues: For a player of stage 2, the player of stage 1 who is the same agent. Their payoffs add.
            For an indexed Player, `follows` and `continues` may also be a dict by index, a function
            `(block, *index)`, or a Player with the same index.
    """

    _ComponentDataClass = PlayerData
    _default_ctype = None

    def __init__(
        self,
        *index: Any,
        payoff: Callable[..., Any] | None = None,
        sense: Any = None,
        owns: Any = None,
        stage: Any = 1,
        follows: Any = None,
        continues: Any = None,
        **block_options: Any,
    ) -> None:
        for keyword in block_options:
            if keyword not in _BLOCK_KEYWORDS:
                valid = ("payoff", "sense", "owns", "stage", "follows", "continues", *_BLOCK_KEYWORDS)
                raise GameError(f"Player has no argument '{keyword}'. {suggest(keyword, valid)}")
        if payoff is not None and (not callable(payoff) or hasattr(payoff, "is_expression_type")):
            raise GameError(
                "The payoff= of a Player must be a function of the block and its index.\n"
                "Write payoff=lambda block, *index: ..., or put an Objective inside the Player."
            )
        if sense is not None and payoff is None:
            raise GameError(
                "The sense= of a Player goes with payoff=, which is missing.\n"
                "Give payoff=, or set the sense on the player's own Objective."
            )
        try:
            self._sense = ObjectiveSense.maximize if sense is None else ObjectiveSense(sense)
        except ValueError:
            raise GameError(f"A Player has sense={sense!r}. Use pyo.maximize or pyo.minimize.") from None
        self._payoff_rule = payoff
        self._owns = list(owns) if isinstance(owns, Iterator) else owns
        self._stages = stage if isinstance(stage, Mapping) or callable(stage) else _checked_stage(stage)
        self._relations = {"follows": follows, "continues": continues}
        super().__init__(*index, **block_options)

    def construct(self, data: Any = None) -> None:
        """Build every member, and then what each owns and its payoff."""
        if self.is_constructed():
            return
        super().construct(data)
        for index, block in self.items():
            arguments = () if not self.is_indexed() else index if isinstance(index, tuple) else (index,)
            stages = self._stages
            given = (
                stages.get(index)
                if isinstance(stages, Mapping)
                else stages(block, *arguments)
                if callable(stages)
                else stages
            )
            block._stage = _checked_stage(given, f"Player '{block.name}'")
            block._follows, block._continues = (self._related(word, block, arguments) for word in self._relations)
            block._claims = list(_components(self._claims_of(block, index, arguments), block))
            if self._payoff_rule is not None:
                self._add_payoff(block, self._payoff_rule(block, *arguments))
        # The rules have run. Dropping them lets a model that was built from lambdas be pickled.
        self._payoff_rule = self._owns = None
        self._relations = dict.fromkeys(self._relations)
        self._stages = 1 if callable(self._stages) else self._stages

    def _related(self, word: str, block: PlayerData, arguments: tuple[Any, ...]) -> PlayerData | None:
        given, index = self._relations[word], block.index()
        if isinstance(given, IndexedPlayer):
            is_member = index in given
            given = given[index] if is_member else f"'{given.name}', which has no member {index!r}"
        elif isinstance(given, Mapping):
            given = given.get(index)
        elif callable(given) and not isinstance(given, ComponentBase):
            given = given(block, *arguments)
        if given is not None and (not isinstance(given, PlayerData) or given is block):
            raise GameError(f"The {word}= of '{block.name}' is {given}. Name one other player, as in {word}=m.firm[1].")
        return given

    def _claims_of(self, block: PlayerData, index: Any, arguments: tuple[Any, ...]) -> Any:
        owns = self._owns
        if owns is None:
            return ()
        if isinstance(owns, Mapping):
            if index not in owns:
                raise GameError(f"The owns= of '{self.name}' has no entry for {index!r}. Add one.")
            return owns[index]
        if callable(owns) and not isinstance(owns, ComponentBase) and not isinstance(owns, Iterable):
            return owns(block, *arguments)
        if len(self) > 1:
            raise GameError(
                f"Every member of '{self.name}' would own the same components.\n"
                "Give owns= a dict by index, or a function owns(block, *index)."
            )
        return owns

    def _add_payoff(self, block: PlayerData, expression: Any) -> None:
        if expression is None:
            raise GameError(f"The payoff= function of '{block.name}' returned None. Return an expression.")
        if block.component("payoff") is not None:
            raise GameError(
                f"'{block.name}' already has a component named 'payoff', which payoff= would replace.\n"
                "Rename that component, or leave out payoff=."
            )
        block.payoff = Objective(expr=expression, sense=self._sense)
        # A scalar Player of an abstract model does not construct what is added to it.
        block.payoff.construct()

    def __new__(cls, *index: Any, **options: Any) -> Any:
        """Choose the scalar or the indexed class, as Pyomo's own components do."""
        if cls is not Player:
            return object.__new__(cls)
        scalar = not index or (len(index) == 1 and index[0] is UnindexedComponent_set)
        return object.__new__(ScalarPlayer if scalar else IndexedPlayer)


class ScalarPlayer(ScalarCustomBlockMixin, PlayerData, Player):
    """A Player without an index."""


class IndexedPlayer(Player):
    """A Player with one member for each index."""


def _checked_stage(stage: Any, subject: str = "A Player") -> int:
    if isinstance(stage, bool) or not isinstance(stage, Integral) or int(stage) < 1:
        raise GameError(f"{subject} has stage={stage!r}. Stages are whole numbers from 1.")
    return int(stage)


def _components(claimed: Any, block: PlayerData) -> Iterator[Any]:
    """Flatten lists and slices of components."""
    if isinstance(claimed, ComponentBase):
        yield claimed
    elif isinstance(claimed, Iterable) and not isinstance(claimed, str):
        for item in claimed:
            yield from _components(item, block)
    else:
        raise GameError(
            f"The owns= of '{block.name}' holds {claimed!r}, which is not a component of the model.\n"
            "List the variables, constraints and objective themselves, as in owns=[m.x, m.limit, m.cost]."
        )
