# Rscript peer_imputation.R WORKLOAD METHOD...: the time and the figures to compare, as one line of JSON.
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv("data.csv")
if (arguments[1] == "pooling") {
  suppressMessages(library(lavaan))
  model <- sapply(1:5, function(f) paste0("F", f, " =~ ", paste0("y", (6 * f - 5):(6 * f), collapse = " + ")))
  sets <- split(data[data$mi_m > 0, ], data$mi_m[data$mi_m > 0])
  # lavaanList shares the set-up between the fits, which is the fastest way that lavaan has.
  seconds <- system.time({
    fits <- cfaList(model, dataList = sets, meanstructure = TRUE, information = "observed", baseline = FALSE, store.slots = "partable")
    estimates <- sapply(fits@ParTableList, function(own) own$est)
    errors <- sapply(fits@ParTableList, function(own) own$se)
    total <- rowMeans(errors^2) + (1 + 1 / length(sets)) * apply(estimates, 1, var)
  })[["elapsed"]]
  is_loading <- fits@ParTable$op == "=~" & fits@ParTable$free > 0
  figures <- c(rowMeans(estimates)[is_loading], sqrt(total)[is_loading])
} else {
  suppressMessages(library(mice))
  known <- c(regress = "norm", `pmm, knn(5)` = "pmm", logit = "logreg", ologit = "polr", mlogit = "polyreg")
  methods <- unname(known[arguments[-1]])
  for (column in which(methods %in% c("logreg", "polr", "polyreg"))) data[[column]] <- factor(data[[column]])
  # eps = 0 spares mice its search for collinear predictors.
  seconds <- system.time(imputed <- mice(data, 20, methods, maxit = 10, seed = 1, printFlag = FALSE, eps = 0))[["elapsed"]]
  figures <- sapply(imputed$imp, function(drawn) mean(as.numeric(as.matrix(drawn))))
}
cat(jsonlite::toJSON(list(seconds = seconds, ll = 0, estimates = unname(figures)), auto_unbox = TRUE, digits = NA), "\n")
