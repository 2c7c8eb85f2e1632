"""The commands of the do-file language."""

from semcli.session.declaration import Entry, Role


def _entry(
    spelling: str, target: str, summary: str, *subcommands: Entry, aliases: tuple[str, ...] = (), role: Role = Role.ACTS
) -> Entry:
    return Entry(spelling, target and f"programming.{target}", summary, subcommands, aliases, role=role)


# What runs a program that a script has defined. No name leads to it in the registry.
USER_PROGRAM = _entry("program", "programs:call_program", "Run a program.")

_MATRIX = (
    _entry("DEFine", "matrices:define", "Define a matrix, or replace part of one."),
    _entry("INput", "matrices:input_matrix", "Define a matrix from plain numbers."),
    _entry("List", "matrices:list_matrix", "Show a matrix.", role=Role.PRINTS),
    _entry("ROWNames", "matrices:row_names", "Name the rows."),
    _entry("COLNames", "matrices:column_names", "Name the columns."),
    _entry("ROWEq", "matrices:row_equations", "Name the equations of the rows."),
    _entry("COLEq", "matrices:column_equations", "Name the equations of the columns."),
    _entry("SYMEigen", "matrices:symeigen", "Find eigenvectors and eigenvalues."),
    _entry("REName", "matrices:rename", "Rename a matrix."),
    _entry("Dir", "matrices:directory", "List the matrices.", role=Role.PRINTS),
    _entry("drop", "matrices:drop", "Drop matrices."),
)
_SCALAR = (
    _entry("DEfine", "scalars:define", "Define a scalar."),
    _entry("List", "scalars:list_scalars", "Show scalars.", aliases=("DIr",), role=Role.PRINTS),
    _entry("drop", "scalars:drop", "Drop scalars."),
)
_MACRO = (
    _entry("List", "macros:list_macros", "List macros.", aliases=("DIr",), role=Role.PRINTS),
    _entry("drop", "macros:drop_macros", "Drop macros."),
    _entry("SHift", "macros:shift", "Move the numbered macros down."),
)
_PROGRAM = (
    _entry("DEfine", "programs:define", "Define a program."),
    _entry("List", "programs:list_programs", "Show programs.", aliases=("DIr",), role=Role.PRINTS),
    _entry("drop", "programs:drop", "Drop programs."),
)
_RETURN = (
    _entry("LIst", "results:return_list", "List r().", role=Role.PRINTS),
    _entry("SCAlar", "results:return_scalar", "Leave a number in r()."),
    _entry("LOCal", "results:return_local", "Leave a string in r()."),
    _entry("MATrix", "results:return_matrix", "Leave a matrix in r()."),
    _entry("add", "results:return_add", "Pass on what is in r()."),
    _entry("clear", "results:return_clear", "Empty r()."),
)
_ERETURN = (
    _entry("LIst", "results:ereturn_list", "List e().", role=Role.PRINTS),
    _entry("post", "results:ereturn_post", "Start new estimation results."),
    _entry("SCAlar", "results:ereturn_scalar", "Add a number to e()."),
    _entry("LOCal", "results:ereturn_local", "Add a string to e()."),
    _entry("MATrix", "results:ereturn_matrix", "Add a matrix to e()."),
    _entry("DIsplay", "results:ereturn_display", "Show e(b) and e(V) as a table.", role=Role.REPORTS),
    _entry("clear", "results:ereturn_clear", "Drop the active results."),
)
_LOG = (
    _entry("Close", "logs:close", "Close a log."),
    _entry("OFf", "logs:suspend", "Suspend a log."),
    _entry("on", "logs:resume", "Resume a log."),
)

ENTRIES = (
    _entry("DIsplay", "display:display", "Show strings and the values of expressions.", role=Role.PRINTS),
    _entry("cls", "display:cls", "Accepted; there is no window to clear.", role=Role.PRINTS),
    _entry("LOCal", "macros:local", "Define a local macro."),
    _entry("GLobal", "macros:global_", "Define a global macro."),
    _entry("MAcro", "", "List or drop macros.", *_MACRO),
    _entry("tempvar", "macros:tempvar", "Get names for temporary variables."),
    _entry("tempname", "macros:tempvar", "Get names for temporary scalars and matrices."),
    _entry("tempfile", "macros:tempfile", "Get paths for temporary files."),
    _entry("levelsof", "macros:levelsof", "List the distinct values of a variable."),
    _entry("unab", "macros:unab", "Write out a variable list."),
    _entry("numlist", "macros:numlist", "Write out a list of numbers."),
    _entry("TOKENize", "macros:tokenize", "Put words in the numbered macros."),
    _entry("gettoken", "macros:gettoken", "Take the first token of a macro."),
    _entry("args", "macros:args", "Name the arguments of a do-file or program."),
    _entry("SCAlar", "scalars:define", "Define, list or drop scalars.", *_SCALAR),
    _entry("MATrix", "matrices:define", "Define, list and name matrices.", *_MATRIX),
    _entry("matlist", "matrices:list_matrix", "Show a matrix.", role=Role.PRINTS),
    _entry("mkmat", "matrices:mkmat", "Copy variables into a matrix."),
    _entry("svmat", "matrices:svmat", "Copy a matrix into variables."),
    _entry("foreach", "control:foreach", "Loop over a list."),
    _entry("FORValues", "control:forvalues", "Loop over a range of numbers."),
    _entry("while", "control:while_", "Loop while an expression is true."),
    _entry("continue", "control:continue_", "Go to a loop's next turn, or leave it."),
    _entry("if", "control:if_", "Run commands if an expression is true."),
    _entry("else", "control:else_", "Run commands if it was not."),
    _entry("exit", "control:exit_", "End the program, the do-file or the prompt."),
    _entry("ERRor", "control:error", "Stop with a return code."),
    _entry("QUIetly", "prefixes:quietly", "Prefix: hide the output."),
    _entry("Noisily", "prefixes:noisily", "Prefix: show the output."),
    _entry("CAPture", "prefixes:capture", "Prefix: go on after an error, whose code is left in _rc."),
    _entry("by", "by:by", "Prefix: run a command within groups."),
    _entry("BYSort", "by:bysort", "Prefix: sort, and run a command within groups."),
    _entry("VERSion", "prefixes:version", "Say which Stata a script was written for."),
    _entry("PRogram", "programs:define", "Define, list or drop programs.", *_PROGRAM),
    _entry("syntax", "signatures:syntax", "Read a program's arguments."),
    _entry("marksample", "signatures:marksample", "Mark the rows that a program is to use."),
    _entry("markout", "signatures:markout", "Unmark rows with missing values."),
    _entry("RETurn", "", "List or set the results in r().", *_RETURN),
    _entry("ERETurn", "", "List or set the results in e().", *_ERETURN),
    _entry("do", "programs:do", "Run a do-file."),
    _entry("RUn", "programs:run", "Run a do-file without output."),
    _entry("include", "programs:include", "Run a do-file that shares this one's local macros."),
    _entry("ASsert", "checks:assert_", "Stop unless an expression is true."),
    _entry("CONFirm", "checks:confirm", "Stop unless something exists."),
    _entry("INPut", "entering:input_", "Type data."),
    _entry("SEt", "settings:set_", "Set the seed, the number of observations or a preference."),
    _entry("log", "logs:log", "Copy the output to a text file.", *_LOG, role=Role.PRINTS),
    _entry("cscript", "settings:cscript", "Begin a test script from a clean state."),
    _entry("cd", "settings:cd", "Change the working directory."),
    _entry("pwd", "settings:pwd", "Show the working directory.", role=Role.PRINTS),
    _entry("mkdir", "settings:mkdir", "Make a directory."),
    _entry("erase", "settings:erase", "Delete a file.", aliases=("rm",)),
)
