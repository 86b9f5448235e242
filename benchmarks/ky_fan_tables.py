"""Tables 1 to 4 of Bigi and Passacantando, recomputed beside the printed figures.

Table 2 is run with eta = 0.1 nu, which it fits, and not with the stated 0.8 nu. Table 4 needs two steps that the
paper leaves out: slopes are sorted within each quality, and only markets with gamma + tau / 2 > 0 are kept.
"""

import numpy as np

import pyomo_games as pg
from pyomo_games.methods.continuous.ky_fan import Moduli, box_gap, d_gap_descent, gap_descent

MARKETS = 1000
TABLE_1 = {
    0.3: [(18.77, 39.27), (18.62, 39.27), (18.53, 39.27), (18.47, 39.35)],
    0.5: [(17.54, 37.97), (17.41, 38.00), (17.33, 38.07), (17.34, 38.12)],
    0.7: [(25.60, 40.28), (24.35, 40.21), (20.50, 39.93), (19.30, 39.86)],
}
TABLE_2 = {"-tau/2": 23.93, 0: 17.99, 1: 17.62, 5: 22.61, 10: 22.49}
TABLE_3 = {0.2: 177.24, 0.4: 89.96, 0.6: 61.14, 0.8: 46.80, 1.0: 38.37}
TABLE_4_PROFITS = {
    ((5, 10), (1, 4)): [332.90, 133.00, 834.97, 668.86, 549.23],
    ((1, 4), (1, 4)): [946.24, 787.85, 946.84, 730.77, 569.26],
    ((5, 10), (5, 10)): [611.70, 417.86, 398.89, 156.39, 52.77],
    ((1, 4), (5, 10)): [1052.76, 959.41, 362.31, 167.54, 48.79],
}


def linearisation(slopes, curves):
    """The Jacobian of the marginal losses, and its moduli."""
    own = np.diag(2 * (slopes + curves))
    jacobian = own + slopes[:, None] * (1 - np.eye(len(slopes)))
    return jacobian, Moduli.of(jacobian, own)


def test_markets(random):
    """Section 4.1: each market's gap function, start and moduli."""
    found = []
    while len(found) < MARKETS:
        intercepts, costs, capacities = (random.uniform(*ends, 5) for ends in ((150, 250), (30, 50), (3, 7)))
        slopes = np.sort(random.uniform(5, 20, 5))
        curves = np.sort(slopes / random.uniform(-10, -2.5, 5))[::-1]
        if np.all(costs + 2 * curves * capacities >= 0):
            jacobian, moduli = linearisation(slopes, curves)
            if 2 * moduli.d_gap_descent > 5:
                found.append(
                    (
                        box_gap(jacobian, costs - intercepts, np.zeros(5), capacities),
                        random.uniform(0, capacities),
                        moduli,
                    )
                )
    return found


def steps(descent):
    """The steps until the paper's stopping rule holds."""
    return next(count for count, (x, y) in enumerate(descent) if np.linalg.norm(x - y) < 1e-3)


def gap_steps(markets, alpha=1, share=0.8, shrink=0.5):
    """The mean steps of the gap algorithm."""
    alphas = [-m.convexity / 2 if alpha == "-tau/2" else alpha for _, _, m in markets]
    return np.mean(
        [
            steps(gap_descent(g, x, a, share * m.gap_descent, shrink))
            for a, (g, x, m) in zip(alphas, markets, strict=True)
        ]
    )


def d_gap_steps(markets, mix=1.0, share=0.2, shrink=0.5):
    """The mean steps of the D-gap algorithm."""
    return np.mean(
        [
            steps(d_gap_descent(g, x, (1, 100), mix * m.largest_mix, share * m.d_gap_descent, shrink))
            for g, x, m in markets
        ]
    )


def scenario(random, high, low):
    """Section 4.2, by `pg.solve`: mean slopes, work loads, shares and profits of two good and three plain firms."""
    rows = []

    def draw(good, plain):
        return np.append(random.uniform(*good, 2), random.uniform(*plain, 3))

    while len(rows) < MARKETS:
        slopes, costs, capacities = draw(high, low), draw((30, 50), (15, 25)), draw((3, 7), (5, 11))
        slopes = np.append(np.sort(slopes[:2]), np.sort(slopes[2:]))
        curves = -draw((0.05, 0.1), (0.1, 0.3)) * costs / capacities
        if np.all(slopes + curves > 0) and linearisation(slopes, curves)[1].gap_descent > 1e-6:
            m = pg.models.differentiated_oligopoly(draw((250, 350), (150, 250)), slopes, costs, curves, capacities)
            payoffs = pg.solve(m, method="gap").equilibrium.payoffs
            outputs = np.array([firm.output.value for firm in m.firm.values()])
            rows.append([slopes, 100 * outputs / capacities, 100 * outputs / outputs.sum(), list(payoffs.values())])
    return np.mean(rows, axis=0).round(1)


def main():
    """Print each figure with the paper's in brackets."""
    random = np.random.default_rng(1)
    markets = test_markets(random)
    for shrink, printed in TABLE_1.items():
        for share, (gap, d_gap) in zip((0.2, 0.4, 0.6, 0.8), printed, strict=True):
            ours = gap_steps(markets, 1, share, shrink), d_gap_steps(markets, 1.0, share, shrink)
            print(f"Table 1, delta {shrink}, eta {share} nu: gap {ours[0]:.2f} ({gap}), D-gap {ours[1]:.2f} ({d_gap})")
    for alpha, printed in TABLE_2.items():
        print(f"Table 2, alpha {alpha}: {gap_steps(markets, alpha, 0.1):.2f} ({printed})")
    for mix, printed in TABLE_3.items():
        print(f"Table 3, rho {mix} rho_max: {d_gap_steps(markets, mix):.2f} ({printed})")
    for (high, low), printed in TABLE_4_PROFITS.items():
        slopes, loads, shares, profits = scenario(random, high, low).tolist()
        print(
            f"Table 4, {high} and {low}: slopes {slopes}, loads {loads}, shares {shares}, profits {profits} ({printed})"
        )


if __name__ == "__main__":
    main()
