"""Commands that read and write data files."""

from semcli.session.declaration import Entry, Role

_IMPORTS = (
    Entry("DELIMited", "files.importing:import_delimited", "Load delimited text, such as a .csv file."),
    Entry("EXCel", "files.importing:import_excel", "Load a sheet of an .xlsx workbook."),
    Entry("spss", "files.importing:import_spss", "Load an SPSS .sav file."),
    Entry("sas", "files.importing:import_sas", "Load a SAS .sas7bdat file."),
    Entry("sasxport", "files.importing:import_sasxport", "Load a SAS .xpt file.", aliases=("sasxport5", "sasxport8")),
    Entry("parquet", "files.importing:import_parquet", "Load a Parquet file."),
)
_EXPORTS = (
    Entry("DELIMited", "files.exporting:export_delimited", "Write the data as delimited text."),
    Entry("EXCel", "files.export_excel:export_excel", "Write the data as an .xlsx workbook."),
)
_WEBUSE = (
    Entry("set", "files.web:set_site", "Name the web folder that webuse downloads from."),
    Entry("query", "files.web:query", "Show the web folder that webuse downloads from."),
    Entry("erase", "files.web:erase", "Erase the downloads from the cache.", extension=True),
)

ENTRIES = (
    Entry("Use", "files.loading:use", "Load a dataset."),
    Entry("sysuse", "files.loading:sysuse", "Load example data."),
    Entry("webuse", "files.loading:webuse", "Load a dataset from the web.", _WEBUSE),
    Entry("clear", "files.loading:clear", "Drop the data in memory."),
    Entry("SAve", "files.saving:save", "Save the data as a .dta file."),
    Entry("saveold", "files.saving:saveold", "Save the data for Stata 13."),
    Entry("import", "", "Load data from another program.", _IMPORTS),
    Entry("insheet", "files.importing:insheet", "Load delimited text."),
    Entry("INFile", "files.infile:infile", "Load values in free format."),
    Entry("export", "", "Write the data for another program.", _EXPORTS, role=Role.PRINTS),
    Entry("outsheet", "files.exporting:outsheet", "Write the data as delimited text.", role=Role.PRINTS),
)
