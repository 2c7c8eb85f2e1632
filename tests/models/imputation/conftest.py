import pytest

from tests.support import FIXTURES

STACK = FIXTURES / "imputation" / "imputed.csv"


@pytest.fixture
def imputed(stata):
    """A session with the six imputations that mice made."""
    stata(f'import delimited "{STACK}", asdouble\nmi import flong, m(imp) id(id) imputed(x v1 v3 y) clear\ndrop imp')
    return stata
