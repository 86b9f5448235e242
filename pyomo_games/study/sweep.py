"""`sweep`: solve a game for many cases, one after another or on many workers."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from contextlib import closing, nullcontext
from typing import TYPE_CHECKING, Any

from pyomo_games.modeling.errors import GameError, counted, warn
from pyomo_games.solvers.options import flattened, read_options
from pyomo_games.study.cases import COLUMNS, FAILED, Answer, Case, Rows, Task, failure, read_cases
from pyomo_games.study.checkpoint import Checkpoint, case_key
from pyomo_games.study.meter import meter

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    build: Callable[..., Any],
    cases: Any,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    *,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Solve `build(**case)` for each case, and give a DataFrame with a row for each case and equilibrium.

    The columns are the cases' keys; `status`, `equilibrium` (counted from 0), `kind`, `welfare`, `probability`,
    `regret`, `method`, `seconds`, `message` and `error`; and each player's payoff and each variable's expected value.
    A case without an equilibrium has one row, with the regret of the closest profile. One that raises has a row with
    the status `"error"`, and the rest go on.

    Args:
        build: Makes a model from a case's values.
        cases: A list of dicts, a DataFrame with a case in each row, or a dict of lists for all their combinations.
        executor: None, any `concurrent.futures` executor, or a Dask `Client`. It is left open.
        checkpoint: A file that keeps each finished case, so that a later call solves only the others. After a change to
            `build`, the cases whose games have changed are solved again. So are those that ran out of time, if
            `time_limit` is now longer.
        progress: Show progress on standard error.
        **options: As for `solve`. A `time_limit` is for each case, and `threads` is 1 by default.

    Raises:
        GameError: An argument is at fault, or the checkpoint was made with other options.
    """
    if not callable(build) or hasattr(build, "component_objects"):
        raise GameError(f"sweep needs a function that builds a model from a case, not a {type(build).__name__}.")
    settings, listed, pool = read_options(options), read_cases(cases), _pool(executor, build)
    keys = [case_key(case) for case in listed] if checkpoint is not None else []
    saved = None if checkpoint is None else Checkpoint(checkpoint, settings, build)
    earlier = {number: answer for number, key in enumerate(keys) if saved and (answer := saved.answer(key))}
    done = {number: answer.rows for number, answer in earlier.items() if saved and saved.is_current(keys[number])}
    options = flattened(options) | {"load_solutions": False, "threads": settings.threads or 1}
    due = (number for number in range(len(listed)) if number not in done)
    tasks = {number: Task(build, listed[number], options, saved is not None, earlier.get(number)) for number in due}
    with (
        meter(len(listed), len(done), progress) as tick,
        nullcontext() if saved is None else closing(saved),
        closing(_finishing(tasks, pool)) as finishing,
    ):
        failed, unconfirmed = 0, []
        tick(len(done), failed)
        for number, answer in finishing:
            done[number] = answer.rows
            if answer.rows[0]["status"] == FAILED and number in earlier:
                done[number] = earlier[number].rows
                unconfirmed.append(answer.rows[0]["error"])
            elif answer.rows[0]["status"] == FAILED:
                failed += 1
            elif saved is not None:
                saved.add(keys[number], answer)
            tick(len(done), failed)
    if unconfirmed:
        warn(
            f"build has changed since the checkpoint {checkpoint} was written, and now fails on "
            f"{counted(len(unconfirmed), 'finished case')} ({unconfirmed[0]}). Their rows are from the earlier build."
        )
    return _frame(listed, done)


def _pool(executor: Any, build: Callable[..., Any]) -> Any:
    """Something with the `submit` of `concurrent.futures`, or None."""
    if hasattr(executor, "get_executor") and not isinstance(executor, type):
        return executor.get_executor(pure=False)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise GameError(
            f"executor={executor!r:.60} is not valid. Pass a concurrent.futures executor, such as "
            'ProcessPoolExecutor(2), or a Dask Client, which needs: pip install "pyomo-games[dask]"'
        )
    if isinstance(executor, ProcessPoolExecutor):
        try:
            pickle.dumps(build)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise GameError(
                f"build cannot be sent to other processes: {error}.\n"
                "Define it with def at the top level of a module, or use a Dask Client."
            ) from None
    return executor


def _finishing(tasks: dict[int, Task], pool: Any) -> Generator[tuple[int, Answer], None, None]:
    """Each case's number and answer as it finishes. A case whose worker is lost for good has failed."""
    if pool is None:
        yield from ((number, task.run()) for number, task in tasks.items())
        return
    futures: dict[Future[Answer], int] = {}
    try:
        for number, task in tasks.items():
            try:
                futures[pool.submit(task.run)] = number
            except (BrokenExecutor, pickle.PicklingError, TypeError) as error:
                yield number, failure(error)
            except RuntimeError as error:
                raise GameError(f"The executor takes no work: {error}. Pass one that is open.") from error
        for future in as_completed(futures):
            try:
                answer = future.result()
            except Exception as error:
                answer = failure(error)
            yield futures[future], answer
    finally:
        for future in futures:
            future.cancel()


def _frame(cases: list[Case], done: dict[int, Rows]) -> pd.DataFrame:
    import pandas as pd

    keys = list(dict.fromkeys(key for case in cases for key in case))
    pairs = [(case, row) for number, case in enumerate(cases) for row in done[number]]
    names = list(dict.fromkeys([*COLUMNS, *(name for _, row in pairs for name in row)]))
    results = pd.DataFrame([row for _, row in pairs], columns=names)
    results = results.astype(
        {"equilibrium": "Int64", **dict.fromkeys(("welfare", "probability", "regret", "seconds"), float)}
    )
    results = results.rename(columns={key: f"{key} (result)" for key in keys})
    return pd.concat([pd.DataFrame([case for case, _ in pairs], columns=keys), results], axis=1)
