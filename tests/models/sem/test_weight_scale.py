"""Multiplying sampling weights by a constant changes no estimate, standard error or test."""

import numpy as np
import pytest

from semcli.data.matrix import Matrix
from tests.support import with_data

MODEL = "(F -> {0}1 {0}2@a {0}3@a) (G -> {0}4 {0}5 {0}6) (G <- F) (F <- z1)"
FITS = {
    "ml": f"sem {MODEL.format('y')} [pweight=scaled]",
    "mlmv": f"sem {MODEL.format('m')} [pweight=scaled], method(mlmv)",
    "groups": f"sem {MODEL.format('y')} [pweight=scaled], group(z2) vce(cluster cluster)",
    "groups mlmv": f"sem {MODEL.format('m')} [pweight=scaled], group(z2) method(mlmv)",
    "svy": f"svyset cluster [pweight=scaled], strata(stratum)\nsvy: sem {MODEL.format('m')}, method(mlmv)",
    "nm1": f"sem {MODEL.format('y')} [pweight=scaled], nm1 reliability(y6 .6)",
    "jackknife": f"sem {MODEL.format('y')} [pweight=scaled], vce(jackknife, cluster(cluster))",
}
COMMANDS = (
    "sem, standardized",
    "estat gof, stats(all)",
    "estat gof, scaled stats(all extra)",
    "estat eqgof",
    "estat eqtest",
    "estat residuals, normalized standardized",
    "estat teffects, standardized",
    "estat indirect, mc reps(200) seed(1)",
    "estat mindices, minchi2(1)",
    "estat scoretests, minchi2(0)",
    "estat framework, fitted standardized",
    "estat reliability",
    "estat summarize",
    "estat vce",
    "predict double f*, latent\nsummarize f1",
)
OF_GROUPS = ("estat ggof", "estat ginvariant, class", "estat invariance")


def figures(fit, scale):
    stata = with_data("survey")
    stata(f"generate double scaled = weight*{scale}\n{fit}")
    found = {"b": stata.e("b"), "V": stata.e("V")}
    for command in COMMANDS + OF_GROUPS * ("group(" in fit):
        stata(command)
        for name, value in stata.session.results.returned.items():
            if not isinstance(value, str):
                found[command, name] = value.values if isinstance(value, Matrix) else value
    return found


@pytest.mark.parametrize("name", FITS)
def test_every_statistic_keeps_its_value(name):
    expected = figures(FITS[name], 1)
    assert len(expected) > 80
    for scale in ("1e-7", "1e7"):
        found = figures(FITS[name], scale)
        assert found.keys() == expected.keys()
        for key, value in expected.items():
            np.testing.assert_allclose(found[key], value, rtol=2e-4, atol=1e-5, err_msg=f"{key} at {scale}")
