import pytest

from semcli.data.missing import from_letter
from semcli.report.numbers import format_number


@pytest.mark.parametrize(
    ("value", "number_format", "expected"),
    [
        (0.45146301, "%9.0g", ".451463"),
        (-0.00273951, "%9.0g", "-.0027395"),
        (2028.59812, "%9.0g", "2028.598"),
        (1.9712e-16, "%9.0g", "1.97e-16"),
        (8581964.812, "%9.0g", "8581965"),
        (12345678, "%9.0g", "1.23e+07"),
        (0.99999999, "%9.0g", "1"),
        (-1118.51862, "%10.0g", "-1118.5186"),
        (-1285.941277895508, "%18.0g", "-1285.941277895508"),
        (1529, "%9.0gc", "1,529"),
        (-1e-14, "%9.3f", "0.000"),
        (1234.5, "%9,2f", "1234,50"),
        (from_letter("b"), "%9.2f", ".b"),
    ],
)
def test_statas_formats(value, number_format, expected):
    assert format_number(value, number_format) == expected
