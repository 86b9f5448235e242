"""The problems of BASBLib (Paulavičius and Adjiman), beside the optimum that each file's header states.

The argument is a folder with its .mod files. Only the part of AMPL that they use is read. Their expressions are run
as Python, so name a folder that you trust.
"""

import re
from collections import Counter

import pyomo.environ as pyo
from common import data_folder, timed

import pyomo_games as pg

LIMIT = 10


def members(text, names):
    """The index's name and the members of `{j in J}`, `{J}` or `{1..3}`."""
    index, _, domain = text.strip("{} ").rpartition(" in ")
    first, _, last = domain.strip("{} ").partition("..")
    return index.strip(), range(value(first, names), value(last, names) + 1) if last else names[first]


def value(text, names):
    """An AMPL expression or relation. A sum reaches to the end of its term."""
    text = re.sub(r"(?<![<>])=", "==", " ".join(text.split())).replace("^", "**")
    term = r"sum ?\{(\w+) in (\w+)\} ?(-?(?:\([^()]*\)|[^-+<>=()])+)"
    return eval(re.sub(term, r"sum(\3 for \1 in \2)", text), names)


def declare(m, name, domain, limits, names):
    """Variables that start with x are the leader's, and with y the follower's. The rest are multipliers."""
    index, indices = members(domain, names) if domain else ("", None)
    ends = [re.search(f"{sign}([^,<>]+)", limits) for sign in (">=", "<=")]

    def bounds(_, i=None):
        return tuple(end and value(end[1], names | {index: i}) for end in ends)

    names[name] = pyo.Var(*([indices] if indices else []), bounds=bounds)
    (m.leader if name[0] == "x" else m.follower).add_component(name, names[name])


def read(path):
    """The model, and the leader's optimum as the header prints it, or None."""
    text, m = path.read_text(encoding="utf-8"), pyo.ConcreteModel()
    m.leader, m.follower = pg.Player(), pg.Player(stage=2)
    names = {"exp": pyo.exp, "log": pyo.log, "sqrt": pyo.sqrt}
    body, _, data = re.sub(r"#.*|subject to|minimize", "", text).partition("data;")
    for name, numbers in re.findall(r"param (\w+)\s*:=([^;]*)", data):
        names[name] = dict(zip(map(int, numbers.split()[::2]), map(float, numbers.split()[1::2]), strict=True))
    for statement in (" ".join(each.split()) for each in body.split(";")):
        if found := re.match(r"(set|param) (\w+) ?:=(.*)", statement):
            names[found[2]] = members(found[3], names)[1] if found[1] == "set" else value(found[3], names)
        elif found := re.match(r"var ([xy]\w*) ?(\{.*\})?(.*)", statement):
            declare(m, *found.groups(), names)
        elif found := re.match(r"((outer|inner)_(obj|con)\w*) ?:(.*)", statement):
            player, kind = m.leader if found[2] == "outer" else m.follower, found[3]
            expression = value(found[4].split("=")[0] if kind == "obj" else found[4], names)
            player.add_component(found[1], (pyo.Objective if kind == "obj" else pyo.Constraint)(expr=expression))
    stated = re.search(r"(?:F|xd)\*? *= *(-?[\d.]*\d)", text)
    return m, stated and stated[1]


def attempt(m):
    """The status, the leader's cost and its bound."""
    try:
        results = pg.solve(m, time_limit=LIMIT)
    except pg.GameError as error:
        return "infeasible" if "infeasible" in str(error) else "refused", None, None
    return str(results.status), results.equilibrium and results.equilibrium.payoffs[m.leader], results.bound


if __name__ == "__main__":
    counts = Counter()
    print("| Problem | Status | Leader's cost | Bound | Stated | Seconds |\n|---|---|---|---|---|---|")
    for path in sorted(data_folder(__doc__).rglob("*.mod")):
        m, stated = read(path)
        (status, cost, bound), seconds = timed(attempt, m)
        digit = 10.0 ** -len((stated or "").partition(".")[2])
        agrees = None not in (cost, stated) and abs(cost - float(stated)) <= min(digit, 0.01)
        counts[f"{status} {'at' if agrees else 'not at'} the stated optimum"] += 1
        figures = ("" if number is None else f"{number:.6g}" for number in (cost, bound))
        print(f"| {path.stem} | {status} | {' | '.join(figures)} | {stated} | {seconds:.1f} |", flush=True)
    print("\n" + "; ".join(f"{count} {kind}" for kind, count in counts.most_common()))
