"""python -m tests.benchmarks.imputation_coverage [REPLICATIONS]: how often pooled 95% intervals hold the truth.

Values go missing at random, more often where the complete variable z is high. Every analysis has z as its outcome or
leaves it out, so that dropping incomplete rows would be biased.
"""

import sys
from typing import NamedTuple

import numpy as np

from tests.benchmarks.processes import print_row
from tests.support import Console


class Scenario(NamedTuple):
    incomplete: str
    imputation: str
    analysis: str


SCENARIOS = {
    "regress": Scenario("xy", "chained (regress) x y = z,", "sem (y <- x) (z <- x y)"),
    "pmm": Scenario("xy", "chained (pmm, knn(5)) x y = z,", "sem (y <- x) (z <- x y)"),
    "mvn": Scenario("xy", "mvn x y = z, burnin(15) burnbetween(15)", "sem (y <- x) (z <- x y)"),
    "logit": Scenario("d", "logit d z,", "logit d"),
    "ologit": Scenario("o", "ologit o z,", "ologit o"),
    "mlogit": Scenario("k", "mlogit k z,", "mlogit k, baseoutcome(0)"),
    "poisson": Scenario("c", "poisson c z,", "poisson c, vce(robust)"),
    "mixed": Scenario("xyd", "chained (regress) x y (logit) d = z, burnin(4)", "sem (y <- x) (z <- x y d)"),
}


def incomplete_sample(random, rows, incomplete):
    x = random.normal(size=rows)
    y = 0.5 * x + random.normal(size=rows)
    z = 0.4 * x + 0.4 * y + 0.8 * random.normal(size=rows)
    columns = {
        "x": x,
        "y": y,
        "z": z,
        "d": 1.0 * (0.8 * z + random.logistic(size=rows) > 0),
        "o": 1.0 * np.searchsorted([-1, 0, 1.5], 0.8 * z + random.logistic(size=rows)),
        "k": 1.0 * (np.outer(z, [0, 0.8, -0.5]) + random.gumbel(size=(rows, 3))).argmax(axis=1),
        "c": 1.0 * random.poisson(np.exp(0.3 + 0.4 * z)),
    }
    for name in incomplete:
        columns[name] = np.where(random.logistic(size=rows) < z - 1, np.nan, columns[name])
    return columns


def coverage(scenario, replications, seed, rows=300, imputations=5):
    """By coefficient: the share of intervals that cover, and the bias in standard errors."""
    random, stata = np.random.default_rng(seed), Console()
    stata.load(**incomplete_sample(random, 300_000, ""))(scenario.analysis)
    truth, is_free = stata.e("b")[0], stata.e("V").diagonal() > 0
    tables = []
    for number in range(replications):
        stata.load(**incomplete_sample(random, rows, scenario.incomplete))
        stata(f"mi set wide\nmi register imputed {' '.join(scenario.incomplete)}")
        stata(f"mi impute {scenario.imputation} add({imputations}) rseed({number})")
        stata(f"mi estimate, notable noheader: {scenario.analysis}")
        tables.append(stata.r("table")[:, is_free])
    estimates, errors, _, _, lower, upper = np.array(tables).transpose(1, 0, 2)[:6]
    covers = (lower < truth[is_free]) & (truth[is_free] < upper)
    return covers.mean(axis=0), (estimates.mean(axis=0) - truth[is_free]) / errors.mean(axis=0)


def main():
    replications = int(sys.argv[1]) if sys.argv[1:] else 1000
    print_row("Method", "Mean coverage", "Lowest", "Largest bias, in standard errors")
    print_row("---", "--:", "--:", "--:")
    for name, scenario in SCENARIOS.items():
        covered, bias = coverage(scenario, replications, seed=1)
        print_row(f"`{name}`", f"{covered.mean():.3f}", f"{covered.min():.3f}", f"{np.abs(bias).max():.2f}")


if __name__ == "__main__":
    main()
