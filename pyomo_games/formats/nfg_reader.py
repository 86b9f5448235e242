"""Read Gambit's .nfg format for games in normal form."""

import math
import os
import re
from collections.abc import Hashable, Iterator
from typing import Any, NoReturn

import numpy as np

from pyomo_games.algebra.forms import Floats
from pyomo_games.modeling.errors import GameError
from pyomo_games.modeling.text import read_text
from pyomo_games.models._normal_form import check_size, table_model

_MOST_BYTES = 64 * 2**20
_TOKEN = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|#[^\n]*|[{}",]|[^\s{}",#]+', re.DOTALL)
_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,300}/[0-9]{1,300}|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")
_COUNT = re.compile(r"[0-9]{1,9}")


def read_nfg(path: str | os.PathLike[str]) -> Any:
    """The game of a .nfg file, as `models.normal_form` would build it.

    Both forms are read: a list of payoffs, and a list of outcomes. Numbers may be decimals or fractions,
    and `#` starts a comment. `m.player[p].plays[s]` is indexed by the file's names where they are all
    given and distinct, and from 0 otherwise.

    Raises:
        GameError: The file is broken, with the line; or it is past the limit on size.
    """
    return _Parser(str(path), read_text(path, _MOST_BYTES)).game()


class _Parser:
    def __init__(self, path: str, text: str) -> None:
        self._path, self._text = path, text
        self._tokens: Iterator[re.Match[str]] = (m for m in _TOKEN.finditer(text) if m[0][0] != "#")
        self._token, self._place = "", 0
        self._advance()

    def _advance(self) -> str:
        """Give the current token, and move on. The end of the file is the empty token."""
        token, match = self._token, next(self._tokens, None)
        self._token, self._place = ("", self._place) if match is None else (match[0], match.start())
        if self._token == '"':
            self._fail("a name has no closing quotation mark. Close it")
        return token

    def _fail(self, fault: str) -> NoReturn:
        raise GameError(f"{self._path}, line {self._text.count(chr(10), 0, self._place) + 1}: {fault}.")

    def _expected(self, what: str) -> NoReturn:
        self._fail(f"expected {what}, but found {repr(self._token[:40]) if self._token else 'the end of the file'}")

    def _take(self, *words: str) -> None:
        if self._token.upper() not in words:
            self._expected(" or ".join(f"'{word}'" for word in words))
        self._advance()

    def _name(self, what: str) -> str:
        if not self._token.startswith('"'):
            self._expected(f"{what} in double quotes")
        return re.sub(r'\\(["\\])', r"\1", self._advance()[1:-1])

    def _names(self, what: str) -> list[Hashable]:
        self._take("{")
        names: list[Hashable] = [self._name(what)]
        while self._token != "}":
            names.append(self._name(f"'}}' or {what}"))
        self._advance()
        return names if all(names) and len(set(names)) == len(names) else list(range(len(names)))

    def _number(self, what: str) -> float:
        if not _NUMBER.fullmatch(self._token):
            self._expected(what + (" (write decimals with a point, not a comma)" if self._token == "," else ""))
        top, _, bottom = self._token.partition("/")
        value = float(top) if not bottom else int(top) / int(bottom) if int(bottom) else math.inf
        if not math.isfinite(value):
            self._expected("a finite number")
        self._advance()
        return value

    def _count(self, what: str, least: int, most: float) -> int:
        if not _COUNT.fullmatch(self._token) or not least <= int(self._token) <= most:
            self._expected(what)
        return int(self._advance())

    def game(self) -> Any:
        if self._token.upper() == "EFG":
            self._fail("this is a game tree. Export its strategic form from Gambit as .nfg")
        for words in (("NFG",), ("1",), ("R", "D")):
            self._take(*words)
        title = self._name("a title")
        players = self._names("a player's name")
        self._take("{")
        given = [
            self._names("a strategy's name")
            if self._token == "{"
            else range(self._count(f"the number of strategies of player {p + 1}", 1, math.inf))
            for p in range(len(players))
        ]
        sizes = [len(names) for names in given]
        check_size(sizes, f"The game in {self._path}")
        self._take("}")
        if self._token.startswith('"'):
            self._advance()
        cells = math.prod(sizes)
        payoffs = self._by_outcome(cells, len(players)) if self._token == "{" else self._listed(cells, len(players))
        if self._token:
            self._expected(f"the end of the file after the last of {cells:,} cells")
        # The first player's strategy changes fastest.
        model = table_model(players, [list(names) for names in given], [c.reshape(sizes, order="F") for c in payoffs.T])
        model.doc = title
        return model

    def _listed(self, cells: int, count: int) -> Floats:
        total = cells * count
        return np.array([self._number(f"payoff {k + 1} of {total}") for k in range(total)]).reshape(cells, count)

    def _by_outcome(self, cells: int, count: int) -> Floats:
        self._take("{")
        outcomes = [[0.0] * count]
        while self._token != "}":
            self._take("{", "}")
            self._name("an outcome's name")
            outcomes.append([])
            separators = set()
            for k in range(count):
                before = self._place + len(self._token)
                outcomes[-1].append(self._number(f"payoff {k + 1} of the outcome's {count}"))
                if self._token == ",":
                    self._advance()
                if k < count - 1:
                    separators.add(self._text[before : self._place] == ",")
            if self._token != "}" or len(separators) > 1:
                self._expected(f"'}}' after the outcome's {count} payoffs (write decimals with a point, not a comma)")
            self._advance()
        self._advance()
        what = f"an outcome's number from 0 to {len(outcomes) - 1} for each of {cells:,} cells"
        return np.array(outcomes)[[self._count(what, 0, len(outcomes) - 1) for _ in range(cells)]]
