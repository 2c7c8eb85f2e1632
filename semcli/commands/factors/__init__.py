"""Exploratory factors and principal components."""

from functools import partial

from semcli.session.declaration import Entry, Role

TAGS = ("factor results", "component results")
_after_either = partial(Entry, after=TAGS)
_after_factor = partial(Entry, after=("factor results",))

ENTRIES: tuple[Entry, ...] = (
    Entry("FACtor", "factors.factor:factor", "Exploratory factor analysis."),
    Entry("factormat", "factors.factor:factormat", "Factor analysis of a correlation or covariance matrix."),
    Entry("pca", "factors.pca:pca", "Principal components."),
    Entry("pcamat", "factors.pca:pcamat", "Principal components of a correlation or covariance matrix."),
    Entry("ROTate", "factors.rotate:rotate", "Rotate the factors or components."),
    Entry("sortl", "factors.loadings:sortl", "Show the loadings sorted by size.", role=Role.PRINTS),
)
ESTAT: tuple[Entry, ...] = (
    _after_either("kmo", "factors.adequacy:kmo", "Kaiser-Meyer-Olkin measure of sampling adequacy."),
    _after_either("anti", "factors.adequacy:anti", "Anti-image correlations and covariances."),
    _after_either("smc", "factors.adequacy:smc", "Squared multiple correlations."),
    _after_factor("COMmon", "factors.loadings:common", "Correlations of the common factors."),
    _after_factor("STRucture", "factors.loadings:structure", "Correlations of the variables with the factors."),
    _after_either("ROTatecompare", "factors.loadings:rotatecompare", "Rotated beside unrotated loadings."),
    Entry(
        "LOAdings", "factors.loadings:loadings", "The components, scaled in three ways.", after=("component results",)
    ),
    _after_factor("FACtors", "factors.retention:factors", "AIC and BIC for each number of factors."),
    _after_either("PARallel", "factors.retention:parallel", "Horn's parallel analysis.", extension=True),
    _after_factor("cfa", "factors.cfa:cfa", "The sem command that the loadings suggest.", extension=True),
)
DISPLAYS: dict[str, str] = {"factor results": "factors.factor:show", "component results": "factors.pca:show"}
IN_SHELL: tuple[str, ...] = tuple(entry.name for entry in ENTRIES)
