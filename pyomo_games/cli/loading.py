"""Load the model and the prior that are named on the command line."""

import json
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any

from pyomo.core import Model

from pyomo_games.formats.bilevel import read_bilevel
from pyomo_games.formats.nfg_reader import read_nfg
from pyomo_games.modeling.errors import GameError, listing
from pyomo_games.modeling.instances import instantiate
from pyomo_games.modeling.text import read_text


def load_model(path: Path, data: Path | None) -> Any:
    """The concrete model of a .nfg or an MPS file, or of a Python file, where it is found as `pyomo solve` finds it."""
    if path.name.lower().endswith((".mps", ".mps.gz")):
        beside = path.with_name(path.name[: path.name.lower().rindex(".mps")] + ".aux")
        if data is None and not beside.exists():
            raise GameError(f"{path} does not say what the follower decides. Name its .aux file after it.")
        return read_bilevel(path, data or beside)
    if path.suffix.lower() not in (".py", ".nfg"):
        raise GameError(f"{path} is not a model file. Name a .py, .nfg or .mps file first, and then any data.")
    model = _model_in(path) if path.suffix.lower() == ".py" else read_nfg(path)
    if not model.is_constructed():
        return instantiate(model, None if data is None else str(data), f"the abstract model of {path}")
    if data is not None:
        saved = " To recheck saved results, use verify with --results." * (data.suffix.lower() == ".json")
        raise GameError(f"The model of {path} is concrete, so it cannot take {data}. Leave the data file out.{saved}")
    return model


def load_prior(given: str) -> Any:
    """A prior from JSON, which is given as it stands or as the name of a file."""
    if given == "uniform":
        return given
    is_inline = given.lstrip().startswith(("{", "["))
    try:
        return json.loads(given if is_inline else read_text(Path(given)))
    except json.JSONDecodeError as error:
        raise GameError(
            f"{'--prior' if is_inline else given}, line {error.lineno}: this is not JSON ({error.msg}).\n"
            'Give each player\'s probabilities under its name in double quotes, as in {"row": [0.9, 0.1]}.'
        ) from None


def _model_in(path: Path) -> Any:
    source = read_text(path)
    module = sys.modules["_game_model"] = ModuleType("_game_model")
    module.__file__ = str(path)
    sys.path.insert(0, str(path.resolve().parent))
    try:
        # What the file prints must not get into the answer, which a program may be reading.
        with redirect_stdout(sys.stderr):
            exec(compile(source, str(path), "exec"), vars(module))
            if hasattr(module, "pyomo_create_model"):
                module.model = module.pyomo_create_model(None, None)  # type: ignore[attr-defined]
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        cause = str(error) if isinstance(error, GameError) else f"{type(error).__name__}: {error}"
        raise GameError(f"{path}{f', line {line}' if line else ''}: {cause}") from error
    finally:
        sys.path.pop(0)
    models = {name: value for name, value in vars(module).items() if isinstance(value, Model)}
    if "model" in models:
        return models["model"]
    if len(set(map(id, models.values()))) != 1:
        found = f"several models ({listing(models)})" if models else "no model"
        raise GameError(f"{path} holds {found}. Assign the game to a variable named 'model'.")
    return next(iter(models.values()))
