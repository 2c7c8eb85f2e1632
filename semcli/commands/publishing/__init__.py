"""Commands that make figures and pages."""

from semcli.session.declaration import Entry, Role

_PLOTS = (
    Entry("SCREEplot", "publishing.plots.scree:screeplot", "Plot the eigenvalues, with parallel analysis."),
    Entry("marginsplot", "publishing.plots.margins:marginsplot", "Plot the results of margins."),
    Entry("coefplot", "publishing.plots.coefficients:coefplot", "Plot coefficients with their intervals."),
    Entry("irtgraph", "publishing.plots.items:irtgraph", "Plot item characteristic and information curves."),
    Entry("lcplot", "publishing.plots.classes:lcplot", "Plot the profiles of latent classes.", extension=True),
    Entry("growthplot", "publishing.plots.growth:growthplot", "Plot a growth model's trajectories.", extension=True),
    Entry("slopeplot", "publishing.plots.slopes:slopeplot", "Plot a latent interaction.", extension=True),
    Entry("residplot", "publishing.plots.residuals:residplot", "Map the residual correlations.", extension=True),
    Entry("powerplot", "publishing.plots.power:powerplot", "Plot power against the sample size.", extension=True),
)
_EXPORT = Entry("export", "publishing.plots.export:export", "Save the last plot as SVG, PNG or PDF.", role=Role.PRINTS)

ENTRIES = (
    Entry(
        "report", "publishing.report:report", "Write the last fit as one document.", extension=True, role=Role.PRINTS
    ),
    *(entry._replace(role=Role.DRAWS) for entry in _PLOTS),
    Entry("GRaph", "", "Save a plot.", (_EXPORT,)),
)
PLOT_COMMANDS: tuple[str, ...] = tuple(entry.name for entry in _PLOTS)
DISPLAYS = {"paper": "publishing.report:show_for_paper"}  # for any kind of results, in that style
