"""What `estimate` returns."""

import math
from dataclasses import dataclass, field

from pyomo_games.modeling.errors import counted, number
from pyomo_games.results.report import Report, Reported
from pyomo_games.results.results import Status


@dataclass(repr=False)
class Estimate(Reported):
    """The values of the unknowns that explain the observations best.

    Attributes:
        status: `"solved"` if the values are proved to have the least loss, and with `find="all"` to be all that do.
        message: What is not proved. It may be empty.
        values: One minimiser, by name; empty if none was found.
        regret: The players' regrets at `values`, summed over all observations. It is infinite if the time ran out
            before it was known.
        distance: With `objective="hamming"`, the number of decisions in which best replies differ from those seen.
        ranges: For each unknown, an interval that holds its value in every minimiser. It is tight with `find="all"`.
        points: With `find="all"`, every minimiser.
        regions: Those points, in groups that touch on the grid, also diagonally; the largest first.
        seconds: The time that the call took.
    """

    status: Status
    message: str
    values: dict[str, float]
    regret: float | None
    distance: int | None
    ranges: dict[str, tuple[float, float]]
    seconds: float
    points: list[dict[str, float]] = field(default_factory=list)
    regions: list[list[dict[str, float]]] = field(default_factory=list)

    def _report(self) -> Report:
        if self.regret is None:
            return Report(f"No estimate found (inverse_cuts, {self.seconds:.2f} s)", below=self.message)
        loss = f"Regret {number(self.regret)}" if self.distance is None else f"Hamming distance {self.distance}"
        loss = "Regret not known" if self.regret == math.inf else loss
        spread = f", at {counted(len(self.points), 'point')} in {counted(len(self.regions), 'region')}" * bool(
            self.points
        )
        verdict = "proved least" if self.status == "solved" else "unproven"
        rows = [
            [name, number(value), "{} to {}".format(*map(number, self.ranges[name]))]
            for name, value in self.values.items()
        ]
        headline = f"{loss}, {verdict}{spread} (inverse_cuts, {self.seconds:.2f} s)"
        return Report(headline, ["unknown", "value", "all minimisers lie in"], rows, self.message)
