"""Survey designs, means and proportions."""

from semcli.session.declaration import Entry, Role

ENTRIES: tuple[Entry, ...] = (
    Entry("svyset", "surveys.svyset:svyset", "Declare a survey's design."),
    Entry(
        "SVYDEScribe",
        "surveys.describe:svydescribe",
        "Count a survey's sampling units in each stratum.",
        role=Role.REPORTS,
    ),
    Entry("svy", "surveys.svy:svy", "Prefix: fit a model to survey data."),
    Entry("mean", "surveys.means:mean", "Means with their standard errors.", role=Role.REPORTS),
    Entry("PROPortion", "surveys.means:proportion", "Proportions with their standard errors.", role=Role.REPORTS),
)
ESTAT: tuple[Entry, ...] = (Entry("EFFects", "surveys.effects:effects", "Design effects, after svy."),)
DISPLAYS: dict[str, str] = {"mean results": "surveys.means:show"}
IN_SHELL: tuple[str, ...] = ("mean", "proportion")
