import numpy as np
import pytest
from numpy.testing import assert_array_equal

from semcli.models.sem.estimation.refit import Refit
from tests.support import with_data

MODEL = "(F -> m1 m2 m3 y4)"


@pytest.mark.parametrize(
    "model",
    [
        f"{MODEL},",
        f"{MODEL}, group(z2)",
        f"{MODEL} in 1/60 [pw=wt],",
        f"{MODEL}, cluster",
        "(F -> m1 m2@a m3@a y4),",
        f"{MODEL} in 1/60,",
        f"{MODEL} in 1/60 [fw=count],",
        "(F -> m1 m2 m3) (G -> m4 m5 m6) if _n <= 100,",  # so few rows that some replicates reach a bound
    ],
)
def test_stacked_replicates_equal_those_fitted_one_by_one(model, monkeypatch):
    stata, original, compared = with_data("survey"), Refit.with_tests, []

    def checked(self, multiples):
        results = original(self, multiples)
        single = np.array([self.one(self.sample.reweighted(row)) for row in multiples])
        compared.append((results[:, :-1], single[:, :-1], self._incomplete_stack.maximize(multiples)[1]))
        return results

    monkeypatch.setenv("PYSEM_WORKERS", "1")
    monkeypatch.setattr(Refit, "with_tests", checked)
    stata("generate wt = 1 + abs(z1)\ngenerate school = mod(_n, 20)\ngenerate half = school < 10")
    vce = "jackknife" if " in " in model else "bootstrap, reps(25) seed(1)"
    if model.endswith("cluster"):
        model, vce = model.removesuffix("cluster"), f"{vce} cluster(school) strata(half)"
    stata(f"sem {model} method(mlmv) vce({vce})")
    stacked, single, done = map(np.concatenate, zip(*compared, strict=True))
    assert done.any()
    assert_array_equal(np.isnan(stacked), np.isnan(single))
    errors = np.nanstd(single, axis=0) * (np.sqrt(len(single)) if vce == "jackknife" else 1)
    assert np.nanmax(np.abs(stacked - single) / (errors + 1e-6)) < 1e-6
    if "(G" in model:
        assert not done.all()
