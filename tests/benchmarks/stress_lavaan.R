# Rscript stress_lavaan.R FOLDER SEED...: writes SEED.ll with lavaan's log likelihood, or NA if it did not converge.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(lavaan))
for (seed in arguments[-1]) {
  path <- function(suffix) file.path(arguments[1], paste0(seed, suffix))
  data <- read.csv(path(".csv"))
  value <- tryCatch(suppressWarnings({
    fit <- sem(paste(readLines(path(".lav")), collapse = "\n"), data, meanstructure = TRUE, fixed.x = FALSE,
               bounds = "pos.var", ceq.simple = TRUE, # without ceq.simple, equalities switch the bounds off
               missing = if (anyNA(data)) "ml" else "listwise",
               group = if ("g" %in% names(data)) "g", se = "none", test = "none", baseline = FALSE)
    if (lavInspect(fit, "converged")) fit@loglik$loglik else NA
  }), error = function(e) NA)
  writeLines(format(value, digits = 15), path(".ll"))
}
