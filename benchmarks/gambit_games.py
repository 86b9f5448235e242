"""The counts of equilibria of Gambit's sample games, beside those in the folder's `answers.csv`."""

import csv

from common import data_folder, spread, timed

import pyomo_games as pg


def main():
    """Print each game of three or more players, and any whose count differs."""
    folder = data_folder(__doc__)
    times, wrong = [], 0
    with (folder / "answers.csv").open() as answers:
        for row in csv.DictReader(answers):
            m = pg.read_nfg(folder / row["file"])
            results, seconds = timed(pg.solve, m, find="all", load_solutions=False, time_limit=60)
            pure = pg.solve(m, find="all", pure=True, load_solutions=False)
            counts = {sum(equilibrium.is_pure for equilibrium in results.equilibria), len(pure.equilibria)}
            is_right = counts == {int(row["pure"])} and row["extreme"] in ("", str(len(results.equilibria)))
            wrong += not is_right
            times.append(seconds)
            if not row["extreme"] or not is_right or results.status != "solved":
                verdict = "" if is_right else f"; the file says {row['extreme']}"
                print(
                    f"{row['file']}: {len(results.equilibria)}, {results.status}, {seconds:.2f} s{verdict}", flush=True
                )
    print(f"{len(times)} games, {wrong} differ, {spread(times)}")


if __name__ == "__main__":
    main()
