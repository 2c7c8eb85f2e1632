"""Random models, identified or not, under random options: each ends in a sound fit or a stated failure."""

import os
import random
from contextlib import suppress

import numpy as np
import pytest

import semcli
from semcli.errors import SemError
from tests.benchmarks.oracle import implied_moments, is_optimum
from tests.benchmarks.random_models import random_problem
from tests.support import with_data

ROUNDS = int(os.environ.get("PYSEM_TEST_ROUNDS", "1"))
# A name that is not in the model, a clash of options or constraints, too many latents, or no feasible start.
REFUSALS = (111, 184, 198, 412, 503, 1400)
AFTERWARDS = (
    *(
        "sem, standardized byparm",
        "estat gof, stats(all extra)",
        "estat gof, scaled",
        "estat eqgof",
        "estat ggof",
        "estat eqtest",
    ),
    *("estat residuals, normalized standardized", "estat teffects, standardized", "estat indirect, mc reps(100)"),
    *("estat stable", "estat mindices, minchi2(0)", "estat scoretests, minchi2(0)", "estat ginvariant, class"),
    *("estat framework, standardized fitted", "estat reliability", "estat vce, correlation", "ereturn list"),
    *("predict p*, latent", "predict q*, scores", "predict r*", "estimates table, star stats(fit)"),
)


def random_model(generator):
    observed, latent = generator.sample(["y1", "y2", "y3", "y4", "y5", "z1"], generator.randint(2, 6)), ["F", "G"]
    latent = latent[: generator.randint(0, 2)]

    def value():
        return generator.choice(["", "", "", "", "", "@1", "@0", "@a", "@(2*a)", "@.5"])

    paths = [
        f"({name} -> {' '.join(o + value() for o in generator.sample(observed, generator.randint(1, len(observed))))})"
        for name in latent
    ]
    for _ in range(generator.randint(0 if latent else 1, 3)):
        target, source = generator.sample(observed + latent, 2)
        paths.append(f"({target} <- {source}{value()})")
    first, second = generator.sample(observed, 2)
    options = [
        f"cov(e.{first}*e.{second})",
        f"var(e.{first}@.4)",
        "var(F@1)",
        "means(F)",
        "noconstant",
        "nomeans",
        "heywood",
    ]
    options += [
        "noxconditional",
        "group(z2)",
        "group(z2) ginvariant(all)",
        "vce(robust)",
        "vce(sbentler)",
        "method(adf)",
    ]
    return f"sem {' '.join(paths)}, {' '.join(generator.sample(options, generator.randint(0, 2)))}"


def jacobian_rank(fit):
    """Of the implied moments near the estimates, by differences of code that the estimator does not share."""
    table = fit.table
    nearby = fit.values + fit.free.expand(0.05 * np.random.default_rng(0).random(fit.free.count))

    def moments(change):
        pairs = [implied_moments(table, nearby + fit.free.expand(change), group) for group in range(table.groups.size)]
        return np.concatenate([part.ravel() for pair in pairs for part in pair])

    steps = 1e-6 * np.diag(np.abs(fit.values[fit.free.own_rows]) + 1e-3)
    jacobian = np.array([moments(step) - moments(-step) for step in steps])
    return np.linalg.matrix_rank(jacobian / np.linalg.norm(jacobian, axis=1, keepdims=True), tol=1e-7)


@pytest.mark.parametrize("batch", range(4 * ROUNDS))
def test_a_fit_that_is_called_converged_is_a_unique_optimum(batch):
    outcomes = [checked_outcome(random.Random(seed)) for seed in range(20 * batch, 20 * batch + 20)]
    assert outcomes.count("converged") >= 3 and outcomes.count("refused") <= 14


def checked_outcome(generator):
    stata = with_data("survey")
    command = random_model(generator)
    try:
        stata(command)
    except SemError as error:
        if stata.session.results.active is None:
            assert error.code in REFUSALS, (command, error.message)
            return "refused"
    fit = stata.fit
    if fit.converged:
        movable = fit.free.own_rows[fit.values[fit.free.own_rows] != 0]
        assert (fit.standard_errors[movable] > 0).all() or "there are no standard errors" in stata.output, command
        assert fit.model_df >= 0, command
        assert not fit.rank or jacobian_rank(fit) == fit.rank, command
        assert fit.settings.method == "adf" or not fit.table.has_means or is_optimum(fit), command
    else:
        assert "Warning: convergence not achieved" in stata.output
    for line in generator.sample(AFTERWARDS, 5):
        with suppress(SemError):
            stata(line)
    return "converged" if fit.converged else "failed"


@pytest.mark.parametrize(("seed", "lavaans"), [(695, -1208.26728), (1106, -1874.12333), (1314, -765.93571)])
def test_the_best_of_a_weak_factors_optima_is_found(seed, lavaans):
    problem = random_problem(seed)
    with pytest.warns(semcli.SemWarning, match="more than one optimum|Heywood"):
        assert semcli.fit(problem.model, problem.data).e("ll") == pytest.approx(lavaans, abs=1e-4)
