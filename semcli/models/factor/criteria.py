"""What rotations minimize. Each criterion takes the rotated loadings, and gives its value and its gradient.

The scales are those of Bernaards and Jennrich (2005).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from semcli.arrays import Floats

Criterion: TypeAlias = Callable[[Floats], tuple[float, Floats]]


def _others_in_row(squares: Floats) -> Floats:
    return np.asarray(squares.sum(axis=1, keepdims=True) - squares)


def varimax(loadings: Floats) -> tuple[float, Floats]:
    """-¼ Σ (λ² - its column's mean)² (Kaiser 1958)."""
    centred = loadings**2 - (loadings**2).mean(axis=0)
    return -float((centred**2).sum()) / 4, -loadings * centred


def quartimax(loadings: Floats) -> tuple[float, Floats]:
    """-¼ Σ λ⁴ (Neuhaus and Wrigley 1954)."""
    return -float((loadings**4).sum()) / 4, -(loadings**3)


def oblimin(loadings: Floats, gamma: float = 0.0) -> tuple[float, Floats]:
    """¼ Σ over pairs of factors of Σ_i λ²_ij λ²_ik - (γ/p) Σ_i λ²_ij Σ_i λ²_ik (Jennrich 1979). γ = 0 is quartimin."""
    others = _others_in_row(loadings**2)
    weights = others - gamma * others.mean(axis=0)
    return float((loadings**2 * weights).sum()) / 4, loadings * weights


def crawford_ferguson(loadings: Floats, kappa: float) -> tuple[float, Floats]:
    """(1 - κ) times the rows' complexity, plus κ times the columns' (Crawford and Ferguson 1970)."""
    squares = loadings**2
    weights = (1 - kappa) * _others_in_row(squares) + kappa * _others_in_row(squares.T).T
    return float((squares * weights).sum()) / 4, loadings * weights


def equamax(loadings: Floats) -> tuple[float, Floats]:
    """Crawford-Ferguson with κ = f/2p."""
    variables, factors = loadings.shape
    return crawford_ferguson(loadings, factors / (2 * variables))


def parsimax(loadings: Floats) -> tuple[float, Floats]:
    """Crawford-Ferguson with κ = (f - 1)/(p + f - 2)."""
    variables, factors = loadings.shape
    return crawford_ferguson(loadings, (factors - 1) / (variables + factors - 2))


def entropy(loadings: Floats) -> tuple[float, Floats]:
    """-½ Σ λ² ln λ² (Jennrich 2004)."""
    squares = loadings**2
    logarithms = np.log(np.where(squares > 0, squares, 1.0))
    return -float((squares * logarithms).sum()) / 2, -loadings * (logarithms + 1)


def _tandem(loadings: Floats, weights: Floats, slopes: Floats) -> tuple[float, Floats]:
    """Σ w_ik λ²_ij λ²_kj, where w_ik depends on the cell of ΛΛ', with these slopes."""
    squares = loadings**2
    products = squares @ squares.T
    gradient = 4 * loadings * (weights @ squares) + 2 * (slopes * products) @ loadings
    return float((weights * products).sum()), gradient


def tandem1(loadings: Floats) -> tuple[float, Floats]:
    """Correlated variables should share a factor: -Σ (ΛΛ')²_ik λ²_ij λ²_kj (Comrey 1967)."""
    fitted = loadings @ loadings.T
    return _tandem(loadings, -(fitted**2), -2 * fitted)


def tandem2(loadings: Floats) -> tuple[float, Floats]:
    """Uncorrelated variables should not: Σ (1 - (ΛΛ')²_ik) λ²_ij λ²_kj (Comrey 1967)."""
    fitted = loadings @ loadings.T
    return _tandem(loadings, 1 - fitted**2, -2 * fitted)


def bentler(loadings: Floats) -> tuple[float, Floats]:
    """-¼ ln(|M| / Π M_jj), where M = (Λ²)'Λ² (Bentler 1977)."""
    squares = loadings**2
    products = squares.T @ squares
    sign, log_determinant = np.linalg.slogdet(products)
    if sign <= 0:
        return math.inf, np.zeros_like(loadings)
    value = -float(log_determinant - np.log(products.diagonal()).sum()) / 4
    return value, -loadings * (squares @ (np.linalg.inv(products) - np.diag(1 / products.diagonal())))


def oblimax(loadings: Floats) -> tuple[float, Floats]:
    """-ln(Σλ⁴ / (Σλ²)²) (Saunders 1961)."""
    second, fourth = float((loadings**2).sum()), float((loadings**4).sum())
    return -math.log(fourth / second**2), 4 * (loadings / second - loadings**3 / fourth)


def target(loadings: Floats, goal: Floats, weights: Floats | float = 1.0) -> tuple[float, Floats]:
    """Σ w (λ - goal)². Weights of 0 and 1 give Browne's (1972) partially specified target."""
    differences = loadings - goal
    return float((weights * differences**2).sum()), 2 * weights * differences
