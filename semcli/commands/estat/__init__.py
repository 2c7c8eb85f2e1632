"""`estat`: statistics after a fit."""

from functools import partial

from semcli.commands import factors
from semcli.session.declaration import Entry, Role

_after_sem = partial(Entry, after=("sem results",))
_after_gsem = partial(Entry, after=("gsem results",))
_after_either = partial(Entry, after=("sem results", "gsem results"))
_also_pooled = partial(Entry, after=("sem results", "gsem results", "pooled results"))
_after_classes = partial(Entry, after=("class results",))
_after_any_gsem = partial(Entry, after=("gsem results", "class results"))
_COMPARE = "There is no saturated model to test against: compare models with estat ic or lrtest."
_REFIT = "Fit the model with and without the parameter or the constraint, and compare the two with lrtest."
_GROUPS = "Fit the model with ginvariant(none) and with a stricter one, and compare the two with lrtest."
# What to use after gsem, in place of a subcommand that needs sem.
INSTEAD = {
    "estat ggof": _COMPARE,
    "estat bollenstine": _COMPARE,
    "estat eqgof": "Compare each response with its prediction from predict, or compare models with estat ic.",
    "estat residuals": "Take residuals from the means that predict gives.",
    "estat mindices": _REFIT,
    "estat scoretests": _REFIT,
    "estat ginvariant": _GROUPS,
    "estat invariance": _GROUPS,
    "estat eqtest": "Test an equation's coefficients with test [y].",
    "estat framework": "matrix list e(b) shows the parameters, and estat vce their covariances.",
    "estat stdize": "gsem, standardized shows those estimates with their own tests.",
}
INSTEAD_AFTER_CLASSES = INSTEAD | {
    "estat gof": "estat lcgof gives the fit of a latent class model.",
    "estat residuals": "estat lcresiduals gives the bivariate residuals.",
    "estat teffects": "Multiply the coefficients of each class with nlcom.",
    "estat indirect": "Multiply the coefficients of each class with nlcom.",
    "estat stdize": "estat lcmean gives the classes' means and probabilities.",
}
SUBCOMMANDS = (
    _also_pooled("gof", "estat.gof:gof", "Tests and indices of overall fit."),
    _after_sem("ggof", "estat.groups:ggof", "Fit in each group."),
    _after_sem("EQGof", "estat.equations:eqgof", "R-squared of each equation."),
    Entry(
        "RESiduals",
        "estat.residuals:residuals",
        "Sample less fitted means and covariances.",
        after=("sem results", *factors.TAGS),
    ),
    _also_pooled("TEFfects", "estat.teffects:teffects", "Direct, indirect and total effects."),
    _also_pooled("INDirect", "estat.indirect:indirect", "Each specific indirect effect.", extension=True),
    _after_sem("STAble", "estat.equations:stable", "Stability of a system with feedback."),
    _after_sem("MIndices", "estat.modifications:mindices", "Modification indices."),
    _after_sem("SCOREtests", "estat.modifications:scoretests", "Score tests of the linear constraints."),
    _after_sem("GINvariant", "estat.groups:ginvariant", "Tests that each parameter is the same in all groups."),
    _after_sem("INVariance", "estat.invariance:invariance", "The ladder of measurement invariance.", extension=True),
    _after_sem("EQTest", "estat.equations:eqtest", "Wald test of each equation's coefficients."),
    _after_sem("FRAmework", "estat.framework:framework", "The model's matrices."),
    _after_sem("RELiability", "estat.reliability:reliability", "Omega, alpha, AVE and HTMT.", extension=True),
    _after_sem("STDize", "estat.general:stdize", "Prefix: test the standardized estimates."),
    Entry("SUmmarize", "estat.summarize:summarize", "Summarize the estimation sample."),
    _after_any_gsem("eform", "estat.transformed:eform", "Exponentiated coefficients."),
    _after_any_gsem("sd", "estat.transformed:sd", "Standard deviations and correlations."),
    _after_gsem("irt", "estat.latent:irt", "Items' discriminations, difficulties and information.", extension=True),
    _after_gsem("SLOpes", "estat.latent:slopes", "Simple slopes of latent interactions.", extension=True),
    _after_gsem("QUADrature", "estat.latent:quadrature", "Refit with more points.", extension=True),
    _after_classes("lcprob", "estat.classes:lcprob", "The latent classes' shares."),
    _after_classes("lcmean", "estat.classes:lcmean", "The responses' means in each latent class."),
    _after_classes("lcgof", "estat.classes:lcgof", "Fit of a latent class model."),
    _after_classes("LCSELect", "estat.class_selection:lcselect", "Compare numbers of classes.", extension=True),
    _after_classes("LCCLassify", "estat.class_checks:lcclassify", "The classification table.", extension=True),
    _after_classes("LCRESiduals", "estat.class_checks:lcresiduals", "Bivariate residuals.", extension=True),
    _after_classes("bch", "estat.class_checks:bch", "Other outcomes by latent class.", extension=True),
    Entry("ic", "estat.general:ic", "Information criteria."),
    Entry("vce", "estat.general:vce", "The estimates' covariance matrix."),
    Entry("BOOTstrap", "estat.bootstrap:bootstrap", "Percentile, bias-corrected and BCa intervals."),
    _after_sem("BOLlenstine", "estat.bootstrap:bollenstine", "Bootstrap p-value of the test of fit.", extension=True),
    _after_either("DIAGram", "publishing.diagram:diagram", "Draw the fitted model.", extension=True, role=Role.DRAWS),
)
