"""Commands that change the data in memory."""

from semcli.session.declaration import Entry, Role

_LABEL = (
    Entry("VARiable", "datasets.labels:variable", "Label a variable."),
    Entry("DEfine", "datasets.labels:define", "Define value labels."),
    Entry("VALues", "datasets.labels:values", "Attach value labels to variables."),
    Entry("DAta", "datasets.labels:dataset", "Label the dataset."),
    Entry("List", "datasets.labels:list_labels", "List value labels.", role=Role.REPORTS),
    Entry("DIr", "datasets.labels:directory", "Name the sets of value labels.", role=Role.REPORTS),
    Entry("drop", "datasets.labels:drop", "Remove value labels."),
    Entry("copy", "datasets.labels:copy", "Copy value labels."),
)
_NOTES = (
    Entry("list", "datasets.notes:list_notes", "List notes.", role=Role.PRINTS),
    Entry("search", "datasets.notes:search", "List the notes that hold a text.", role=Role.PRINTS),
    Entry("replace", "datasets.notes:replace", "Give a note another text."),
    Entry("drop", "datasets.notes:drop", "Drop notes."),
    Entry("renumber", "datasets.notes:renumber", "Number the notes from 1."),
)
_RESHAPE = (
    Entry("long", "datasets.reshape:long", "Give each occasion a row."),
    Entry("wide", "datasets.reshape:wide", "Give each occasion a variable."),
)
_DUPLICATES = (
    Entry("Report", "datasets.duplicates:report", "Count duplicates.", role=Role.REPORTS),
    Entry("List", "datasets.duplicates:list_copies", "List duplicates.", role=Role.REPORTS),
    Entry("Tag", "datasets.duplicates:tag", "Mark duplicates."),
    Entry("drop", "datasets.duplicates:drop", "Drop duplicates."),
)
_FVSET = (
    Entry("Base", "datasets.factors:set_base", "Set a base level."),
    Entry("clear", "datasets.factors:clear_bases", "Forget base levels."),
    Entry("REPort", "datasets.factors:report_bases", "List the base levels.", role=Role.REPORTS),
)

ENTRIES: tuple[Entry, ...] = (
    Entry("Generate", "datasets.generate:generate", "Create a variable."),
    Entry("replace", "datasets.generate:replace", "Change a variable's values."),
    Entry("clonevar", "datasets.generate:clonevar", "Copy a variable with its labels."),
    Entry("drop", "datasets.selecting:drop", "Remove variables or observations."),
    Entry("keep", "datasets.selecting:keep", "Keep only some variables or observations."),
    Entry("REName", "datasets.rename:rename", "Rename variables."),
    Entry("egen", "datasets.egen:egen", "Create a variable from a function of groups or rows."),
    Entry("xtile", "datasets.egen:xtile", "Create a variable of quantile groups."),
    Entry("recode", "datasets.recode:recode", "Change values by rules."),
    Entry("mvdecode", "datasets.recode:mvdecode", "Turn numeric codes into missing values."),
    Entry("mvencode", "datasets.recode:mvencode", "Turn missing values into numeric codes."),
    Entry("LAbel", "", "Label variables, values and the dataset.", _LABEL),
    Entry("NOTEs", "datasets.notes:add", "Attach notes to the data, or list them.", _NOTES),
    Entry("order", "datasets.arranging:order", "Change the order of variables."),
    Entry("SOrt", "datasets.arranging:sort", "Sort the observations."),
    Entry("gsort", "datasets.arranging:gsort", "Sort in ascending or descending order."),
    Entry("expand", "datasets.arranging:expand", "Duplicate observations."),
    Entry("preserve", "datasets.arranging:preserve", "Keep a copy of the data."),
    Entry("restore", "datasets.arranging:restore", "Bring back the preserved data."),
    Entry("ENcode", "datasets.converting:encode", "Turn strings into labelled numbers."),
    Entry("DECode", "datasets.converting:decode", "Turn labelled numbers into strings."),
    Entry("destring", "datasets.converting:destring", "Read strings as numbers."),
    Entry("tostring", "datasets.converting:tostring", "Write numbers as strings."),
    Entry("FORMat", "datasets.converting:display_format", "Set variables' display format."),
    Entry("compress", "datasets.converting:compress", "Use the smallest storage types."),
    Entry("recast", "datasets.converting:recast", "Change variables' storage type."),
    Entry("MERge", "datasets.combine:merge", "Join the variables of a file by keys."),
    Entry("APpend", "datasets.combine:append", "Add the observations of files."),
    Entry("reshape", "", "Convert between wide and long form.", _RESHAPE),
    Entry("collapse", "datasets.collapse:collapse", "Replace the data by statistics of groups."),
    Entry("duplicates", "", "Report, mark or drop duplicate observations.", _DUPLICATES),
    Entry("isid", "datasets.duplicates:isid", "Check that variables identify the observations."),
    Entry("drawnorm", "datasets.simulate:drawnorm", "Draw from a multivariate normal distribution."),
    Entry("corr2data", "datasets.simulate:corr2data", "Make up data with given means and covariances."),
    Entry("fvset", "", "Set the base levels of factor variables.", _FVSET),
    Entry("xi", "datasets.factors:xi", "Prefix: make indicators for i. terms."),
    Entry("tsset", "datasets.time_series:tsset", "Declare time-series data."),
    Entry("xtset", "datasets.time_series:xtset", "Declare panel data."),
)
