"""Multiple imputation."""

from semcli.session.declaration import Entry, Role

_MI = (
    Entry("set", "imputation.declaring:set_style", "Declare the data to be mi data, or change their imputations."),
    Entry("REGister", "imputation.declaring:register", "Say which variables are imputed, passive or regular."),
    Entry("UNREGister", "imputation.declaring:unregister", "Take that back."),
    Entry("Describe", "imputation.declaring:describe", "Describe the mi data.", role=Role.REPORTS),
    Entry("Query", "imputation.declaring:query", "Say whether the data are mi data.", role=Role.REPORTS),
    Entry("update", "imputation.declaring:update", "Make the imputations agree with the original."),
    Entry("CONVert", "imputation.declaring:convert", "Change the style."),
    Entry("extract", "imputation.declaring:extract", "Keep one dataset, as ordinary data."),
    Entry("unset", "imputation.declaring:unset", "Make ordinary data of all the imputations."),
    Entry("import", "imputation.importing:import_imputations", "Declare data that were imputed elsewhere."),
    Entry("xeq", "imputation.executing:xeq", "Run commands on each imputation."),
    Entry("PASsive", "imputation.executing:passive", "Compute a variable from imputed ones."),
    Entry("REName", "imputation.executing:rename", "Rename a variable."),
    Entry("svyset", "imputation.executing:svyset", "Declare a survey's design."),
    Entry("tsset", "imputation.executing:tsset", "Declare the time variable."),
    Entry("xtset", "imputation.executing:xtset", "Declare the panels."),
    Entry("misstable", "imputation.executing:misstable", "Count the original's missing values.", role=Role.REPORTS),
    Entry("IMPute", "imputation.impute:impute", "Draw imputations of missing values."),
    Entry("ESTimate", "imputation.estimate:estimate", "Prefix: fit a model to each imputation, and pool the results."),
    Entry("test", "imputation.testing:test", "Test pooled coefficients.", role=Role.REPORTS),
    Entry("TESTTRansform", "imputation.testing:testtransform", "Test pooled transformations.", role=Role.REPORTS),
)

ENTRIES: tuple[Entry, ...] = (Entry("mi", "", "Multiple imputation.", _MI),)
ESTAT: tuple[Entry, ...] = ()
DISPLAYS: dict[str, str] = {"pooled results": "imputation.estimate:show"}
IN_SHELL: tuple[str, ...] = ("mi",)
