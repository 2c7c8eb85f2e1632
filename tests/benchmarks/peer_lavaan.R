# Rscript peer_lavaan.R WORKLOAD DATA.dta MODEL.txt REPEATS
# Prints the best time in seconds, then the loadings, on one line.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(lavaan))
data <- foreign::read.dta(arguments[2])
model <- paste(readLines(arguments[3]), collapse = "\n")
name <- arguments[1]
if (name == "mindices") fit <- cfa(model, data)

job <- switch(name,
  small = function() { fit <- cfa(model, data); fitMeasures(fit); fit },
  wide = function() cfa(model, data, information = "observed"),
  mindices = function() { modindices(fit); fit },
  groups = function() cfa(model, data, group = "g", group.equal = c("loadings", "intercepts")),
  mlmv = function() cfa(model, data, missing = "ml"),
  sbentler = function() cfa(model, data, estimator = "MLM"),
  bootstrap = function() cfa(model, data, se = "bootstrap", bootstrap = 1000),
  ordinal = function() cfa(model, data, ordered = TRUE),
  function() cfa(model, data))

times <- c()
while (length(times) < as.integer(arguments[4]) && sum(times) < 10) {
  times <- c(times, system.time(result <- job(), gcFirst = FALSE)[["elapsed"]])
}
table <- parTable(result)
cat(min(times), format(table$est[table$op == "=~" & table$group == 1], digits = 10), "\n")
