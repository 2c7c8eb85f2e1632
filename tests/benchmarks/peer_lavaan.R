# Rscript peer_lavaan.R WORKLOAD DATA.dta MODEL.txt SECONDS
# Repeats the workload for so long, and at least once. Prints the same line as own.py.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(lavaan))
data <- foreign::read.dta(arguments[2])
model <- paste(readLines(arguments[3]), collapse = "\n")
name <- arguments[1]
if (name == "mindices") fit <- cfa(model, data)

job <- switch(name,
  small = function() { fit <- cfa(model, data); fitMeasures(fit); fit },
  wide = function() cfa(model, data, information = "observed"),
  mindices = function() { indices <<- modindices(fit); fit },
  groups = function() cfa(model, data, group = "g", group.equal = c("loadings", "intercepts")),
  mlmv = function() cfa(model, data, missing = "ml"),
  # Stata takes the weights from the sample's covariances, where lavaan by default takes the fitted ones.
  sbentler = function() cfa(model, data, estimator = "MLM", h1.information = "unstructured"),
  bootstrap = function() cfa(model, data, se = "bootstrap", bootstrap = 1000),
  ordinal = function() cfa(model, data, ordered = TRUE),
  function() cfa(model, data))

times <- c()
while (length(times) == 0 || sum(times) < as.numeric(arguments[4])) {
  times <- c(times, system.time(result <- job(), gcFirst = FALSE)[["elapsed"]])
}
table <- parTable(result)
loadings <- table[table$op == "=~" & table$group == 1, ]
errors <- if (name == "mindices") head(sort(indices$mi, decreasing = TRUE), 20) else loadings$se
cat(min(times), ";", sprintf("%.10g", loadings$est), ";", sub("NA", "nan", sprintf("%.10g", errors)), "\n")
