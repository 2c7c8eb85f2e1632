import pytest


@pytest.fixture
def pupils(stata):
    stata.example("holzinger")("generate high = x1 > 5\ngenerate level = 1 + (x1 > 4) + (x1 > 5)")
    return stata


@pytest.fixture
def two(pupils):
    pupils("eststo a: regress x1 x2 i.school\neststo b: regress x1 x2 x3 i.school")
    return pupils
