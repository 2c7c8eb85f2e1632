"""Commands that read and write data files."""

from semcli.commands.declaration import Entry

ENTRIES = (
    Entry("Use", "files.loading:use", "Load a dataset."),
    Entry("sysuse", "files.loading:sysuse", "Load example data."),
    Entry("webuse", "files.loading:webuse", "Load a dataset from a folder of PYSEM_DATA."),
    Entry("clear", "files.loading:clear", "Drop the data in memory."),
    Entry("SAve", "files.saving:save", "Save the data as a .dta file."),
    Entry("saveold", "files.saving:saveold", "Save the data for Stata 13."),
)
