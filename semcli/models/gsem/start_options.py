"""The options `startvalues()` and `startgrid`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from semcli import limits
from semcli.models.gsem.model import Model
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Options
from semcli.syntax.scanning import words


class StartMethod(StrEnum):
    """Each builds on the one before it."""

    ZERO = "zero"
    CONSTANT_ONLY = "constantonly"
    FIXED_ONLY = "fixedonly"
    IV_LOADINGS = "ivloadings"
    IV = "iv"


class StartChoices(NamedTuple):
    method: StartMethod = StartMethod.IV
    grid: Mapping[int, tuple[float, ...]] = {}  # the variances to try, by latent variable


_USUAL_GRID: tuple[float, ...] = (0.1, 1.0, 10.0)


def read_start_choices(model: Model, options: Options) -> StartChoices:
    spellings = ("zero", "CONStantonly", "FIXEDonly", "ivloadings", "iv")
    method = StartMethod(options.choice("startvalues", spellings, StartMethod.IV))
    if "startgrid" not in options:
        return StartChoices(method)
    owners = {latent.name: owner for owner, latent in model.numbered_latents}
    owners |= {latent.disturbance: owner for owner, latent in model.numbered_latents}
    grid = {} if options.spans("startgrid") else dict.fromkeys(owners.values(), _USUAL_GRID)
    for span in options.spans("startgrid"):
        names = [word for word in words(span) if re.match(r"[^\W\d]", word.text)]
        for word in names:
            if word.text not in owners:
                raise word.error(f"{word.text} is not a latent variable of the model", 111)
        values = tuple(parse_numlist(span.slice(names[-1].end - span.start) if names else span)) or _USUAL_GRID
        if min(values) <= 0:
            raise span.error("the variances in startgrid() must be positive")
        grid |= dict.fromkeys([owners[word.text] for word in names] or owners.values(), values)
    grid = {
        own: values
        for own, values in grid.items()
        if model.free.varies[model.rows_of(model.moment_positions[own, own])].any()
    }
    limits.require_at_most(math.prod(map(len, grid.values())), limits.START_GRID, "combinations in startgrid")
    return StartChoices(method, grid)
