# Rscript stress_lme4.R FOLDER SEED...: fits SEED.json's model to SEED.csv, and writes SEED.lme4.json.
# Its log likelihood is null where lme4 failed or did not converge.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(lme4))

# With more than one point, glmer's log likelihood is relative to the saturated model's.
saturated <- function(family, data) switch(family,
  logit = 0,
  poisson = sum(dpois(data$y, data$y, log = TRUE)),
  binomial = sum(dbinom(data$y, data$trials, data$y / data$trials, log = TRUE)))

fit_model <- function(model, data, tolerance) {
  formula <- as.formula(model$formula)
  if (model$family == "gaussian") {
    fit <- lmer(formula, data, REML = FALSE, control = lmerControl(optimizer = "bobyqa", calc.derivs = FALSE))
  } else {
    control <- glmerControl(optimizer = "bobyqa", calc.derivs = FALSE, tolPwrss = tolerance)
    family <- if (model$family == "poisson") poisson else binomial
    fit <- glmer(formula, data, family, nAGQ = model$points, control = control)
  }
  if (fit@optinfo$conv$opt != 0) stop(fit@optinfo$message)
  constant <- if (model$points > 1) saturated(model$family, data) else 0
  list(ll = as.numeric(logLik(fit)) + constant, fixed = unname(fixef(fit)), variances = as.data.frame(VarCorr(fit))$vcov)
}

for (seed in arguments[-1]) {
  path <- function(suffix) file.path(arguments[1], paste0(seed, suffix))
  model <- jsonlite::read_json(path(".json"))
  data <- read.csv(path(".csv"))
  attempt <- function(tolerance) tryCatch(
    c(suppressMessages(suppressWarnings(fit_model(model, data, tolerance))), tolerance = tolerance),
    error = function(e) list(ll = NA, error = conditionMessage(e)))
  started <- proc.time()[["elapsed"]]
  # At lme4's default tolerance for the modes, its likelihood can be off by more than the comparison allows.
  result <- attempt(1e-12)
  if (is.na(result$ll)) result <- attempt(1e-10)
  result$seconds <- proc.time()[["elapsed"]] - started
  jsonlite::write_json(result, path(".lme4.json"), auto_unbox = TRUE, digits = NA, na = "null")
}
