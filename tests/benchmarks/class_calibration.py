"""Simulations of the coverage of `estat bch`, and of the size of the tests of the number of classes.

    python -m tests.benchmarks.class_calibration bch|one|two SAMPLES

`one` and `two` are the true number of classes, which is tested against one more.
"""

import sys

import numpy as np

from semcli.errors import SemError
from tests.support import Console

ITEMS = 6


def with_classes(random, rows, chance, **outcome_gaps):
    """Two equal classes, who say yes to each item with `chance` and 1 - `chance`. Each outcome has unit variance."""
    second = random.uniform(size=rows) < 0.5
    answers = random.uniform(size=(ITEMS, rows)) < np.where(second, chance, 1 - chance)
    columns = {f"y{number}": own for number, own in enumerate(answers, 1)}
    columns |= {name: gap * second + random.standard_normal(rows) for name, gap in outcome_gaps.items()}
    stata = Console().load(**columns, truth=1 + second)
    stata.session.preferences.workers = 1
    return stata


def bch_coverage(samples):
    """Of the 95% intervals of a class's mean and of the difference, and the size of the test at 5%."""
    gaps = {"none": 0.0, "half": 0.5, "two": 2.0}
    print("chance  entropy  gap  mean covered  difference covered  se/sd  rejected")
    for chance in (0.9, 0.8, 0.75, 0.7):
        random, entropies, figures = np.random.default_rng(1), [], []
        for _ in range(samples):
            stata = with_classes(random, 500, chance, **gaps)
            # Starting from the true classes keeps their numbering.
            stata(f"gsem (y1-y{ITEMS} <- , logit), lclass(C 2) startvalues(classid truth)\nlcstats")
            entropies.append(stata.r("entropy"))
            stata(f"estat bch {' '.join(gaps)}")
            means, covariance = stata.r("b").reshape(-1, 2), stata.r("V")
            variances = covariance.diagonal().reshape(-1, 2)
            of_difference = variances.sum(axis=1) - 2 * covariance.diagonal(1)[::2]
            errors = np.sqrt([variances[:, 1], of_difference])
            figures.append([means[:, 1], means[:, 1] - means[:, 0], *errors, stata.r("tests")[:, -1]])
        for gap, (mean, difference, mean_se, difference_se, p) in zip(
            gaps.values(), np.transpose(figures), strict=True
        ):
            print(
                f"{chance:6.2f} {np.mean(entropies):8.2f} {gap:4.1f} {np.mean(abs(mean - gap) < 1.96 * mean_se):13.3f}"
                f" {np.mean(abs(difference - gap) < 1.96 * difference_se):19.3f}"
                f" {difference_se.mean() / difference.std():6.2f} {np.mean(p < 0.05):9.3f}",
                flush=True,
            )


def size_of_the_tests(samples, size):
    """How often a class too many is accepted. With 19 replicates, an exact test has p <= 0.05 in 5% of samples."""
    random, found = np.random.default_rng(2), {"BLRT": [], "LMR": []}
    for seed in range(samples):
        stata, model = with_classes(random, 300, 0.5 if size == 1 else 0.8), f"gsem (y1-y{ITEMS} <- , logit)"
        stata(f"{model}, lclass(C {size})\nestimates store fewer")
        stata(f"estat lcselect, classes({size} {size + 1}) blrt reps(19) seed({seed})")
        found["BLRT"].append(stata.r("table")[1, -1])
        try:
            stata(f"{model}, lclass(C {size + 1}) startvalues(randomid, draws(40) seed({seed}))")
            stata("estimates store more\nlcstats fewer more")
        except SemError:
            continue
        found["LMR"].append(stata.r("S")[1, -1])
    print("classes  test  samples  p <= .05  p <= .10  p <= .50")
    for test, values in found.items():
        p = np.array(values)[~np.isnan(values)]
        shares = "".join(f"{np.mean(p <= level + 1e-9):10.3f}" for level in (0.05, 0.1, 0.5))
        print(f"{size:7} {test:>5} {len(p):8}{shares}")


if __name__ == "__main__":
    study, samples = sys.argv[1], int(sys.argv[2])
    if study == "bch":
        bch_coverage(samples)
    else:
        size_of_the_tests(samples, {"one": 1, "two": 2}[study])
