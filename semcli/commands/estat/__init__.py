"""`estat`: statistics after a fit."""

from semcli.session.declaration import Entry

_SUBCOMMANDS = (
    Entry("gof", "estat.gof:gof", "Tests and indices of overall fit."),
    Entry("ggof", "estat.groups:ggof", "Fit in each group."),
    Entry("EQGof", "estat.equations:eqgof", "R-squared of each equation."),
    Entry("RESiduals", "estat.residuals:residuals", "Sample less fitted means and covariances."),
    Entry("TEFfects", "estat.teffects:teffects", "Direct, indirect and total effects."),
    Entry("INDirect", "estat.indirect:indirect", "Each specific indirect effect.", extension=True),
    Entry("STAble", "estat.equations:stable", "Stability of a system with feedback."),
    Entry("MIndices", "estat.modifications:mindices", "Modification indices."),
    Entry("SCOREtests", "estat.modifications:scoretests", "Score tests of the linear constraints."),
    Entry("GINvariant", "estat.groups:ginvariant", "Tests that each parameter is the same in all groups."),
    Entry("INVariance", "estat.invariance:invariance", "The ladder of measurement invariance.", extension=True),
    Entry("EQTest", "estat.equations:eqtest", "Wald test of each equation's coefficients."),
    Entry("FRAmework", "estat.framework:framework", "The model's matrices."),
    Entry("RELiability", "estat.reliability:reliability", "Omega, alpha, AVE and HTMT.", extension=True),
    Entry("STDize", "estat.general:stdize", "Prefix: test the standardized estimates."),
    Entry("SUmmarize", "estat.summarize:summarize", "Summarize the estimation sample."),
    Entry("ic", "estat.general:ic", "Information criteria."),
    Entry("vce", "estat.general:vce", "The estimates' covariance matrix."),
    Entry("BOOTstrap", "estat.bootstrap:bootstrap", "Percentile, bias-corrected and BCa intervals."),
    Entry("BOLlenstine", "estat.bootstrap:bollenstine", "Bootstrap p-value of the test of fit.", extension=True),
    Entry("DIAGram", "publishing.diagram:diagram", "Draw the fitted model.", extension=True),
)

ENTRIES = (Entry("estat", "", "Statistics of the last fit.", _SUBCOMMANDS),)
