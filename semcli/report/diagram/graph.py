"""What is to be drawn. Groups share one graph, and each text has a version per panel."""

from __future__ import annotations

from typing import NamedTuple


class Variable(NamedTuple):
    name: str
    title: str
    is_latent: bool
    details: tuple[tuple[str, ...], ...] = ()  # small lines under the title, each by panel
    has_error: bool = False
    error_variance: tuple[str, ...] = ()
    has_level: bool = False  # a latent variable that is constant within units; it gets a second ring


class Link(NamedTuple):
    """A path; or a covariance, which ends at a variable's error if it has one."""

    source: int
    target: int
    is_covariance: bool = False
    texts: tuple[str, ...] = ()
    fixed: frozenset[int] = frozenset()  # the panels in which it is not estimated


class Graph(NamedTuple):
    variables: tuple[Variable, ...]
    links: tuple[Link, ...]
    panels: tuple[str, ...] = ("",)  # their headings
    key: str = ""
    title: str = ""
    warning: str = ""

    @property
    def paths(self) -> list[Link]:
        return [link for link in self.links if not link.is_covariance]

    @property
    def covariances(self) -> list[Link]:
        return [link for link in self.links if link.is_covariance]
