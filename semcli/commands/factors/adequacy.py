"""`estat kmo`, `estat anti` and `estat smc`: whether the variables have enough in common."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.data.matrix import Matrix
from semcli.models.factor import association
from semcli.models.factor.matrix import require_definite
from semcli.report.blocks import Block, Row
from semcli.report.factor.tables import inset_matrix, inset_triangle
from semcli.report.numbers import numeric_format
from semcli.session.declaration import command
from semcli.session.display_options import FORMAT
from semcli.session.factor_fit import any_solution
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call


@command("", Option("NOVar", "Leave out each variable's own measure."), FORMAT)
def kmo(session: Session, call: Call) -> Iterator[Block]:
    """Compare the correlations with the partial correlations. Below 0.5, the variables have too little in common."""
    matrix = any_solution(session, "estat kmo").matrix
    number = numeric_format(call.options.span("format"), "%7.4f")
    require_definite(matrix, "estat kmo")
    overall, by_variable = association.sampling_adequacy(matrix.correlation)
    measures = Matrix(by_variable[:, None], matrix.names, ("kmo",))
    session.results.returned = {"kmo": overall, "kmow": measures}
    table = inset_matrix("kmo", measures, number, "Kaiser-Meyer-Olkin measure of sampling adequacy")
    total = Row("Overall", [overall], keys={"row": "Overall"}, band="overall")
    yield table._replace(rows=[total] if "novar" in call.options else [*table.rows, total])


@command("", Option("NOCORr", "Leave out the correlations."), Option("NOCOV", "Leave out the covariances."), FORMAT)
def anti(session: Session, call: Call) -> Iterator[Block]:
    """Show minus the partial correlations and covariances of each pair, given all the other variables."""
    options, results = call.options, any_solution(session, "estat anti")
    options.forbid_together("nocorr", "nocov")
    matrix, number = results.matrix, numeric_format(options.span("format"), "%8.4f")
    require_definite(matrix, "estat anti")
    correlations = matrix.square(association.anti_image_correlations(matrix.correlation))
    covariances = matrix.square(association.anti_image_covariances(results.analyzed))
    session.results.returned = {"acorr": correlations, "acov": covariances}
    for kind, values, omitted in (("correlation", correlations, "nocorr"), ("covariance", covariances, "nocov")):
        if omitted not in options:
            title = f"Anti-image {kind} coefficients --- partialing out all other variables"
            yield inset_triangle(f"anti_image_{kind}s", values, number, title)


@command("", FORMAT)
def smc(session: Session, call: Call) -> Iterator[Block]:
    """Show each variable's R-squared on all the others, which is a lower bound of its communality."""
    matrix = any_solution(session, "estat smc").matrix
    number = numeric_format(call.options.span("format"), "%7.4f")
    values = Matrix(association.squared_multiple_correlations(matrix.correlation)[:, None], matrix.names, ("smc",))
    session.results.returned = {"smc": values}
    yield inset_matrix("smc", values, number, "Squared multiple correlations of variables with all other variables")
