# Rscript peer_latent.R DATA.csv PROGRAM MODEL
# Prints the best time, the log likelihood and the estimates under gsem's names, as one line of JSON.
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
program <- arguments[2]
model <- arguments[3]
suppressMessages(library(sub("_.*", "", program), character.only = TRUE))

# gsem's latent variables are numbered in the order of the formula's terms.
mixed_estimates <- function(fixed, blocks) {
  found <- setNames(fixed, paste0("y:", sub("(Intercept)", "_cons", names(fixed), fixed = TRUE)))
  count <- 0
  for (factor in intersect(all.vars(as.formula(model)), names(blocks))) {
    block <- blocks[[factor]]
    latents <- sprintf("M%d[%s]", count + seq_len(nrow(block)), factor)
    count <- count + nrow(block)
    found[sprintf("/var(%s)", latents)] <- diag(block)
    if (nrow(block) == 2) found[sprintf("/cov(%s,%s)", latents[1], latents[2])] <- block[1, 2]
  }
  found
}

# The factors' variances and covariances, on which every loading and residual variance bears.
factor_estimates <- function(table) {
  table <- table[table$op == "~~" & startsWith(table$lhs, "f"), ]
  level <- ifelse(table$level == 2, "[id]", "")
  left <- paste0(table$lhs, level)
  right <- paste0(table$rhs, level)
  setNames(table$est, ifelse(left == right, sprintf("/var(%s)", left), sprintf("/cov(%s,%s)", left, right)))
}

with_errors <- function(fit) { vcov(fit); fit }
job <- switch(program,
  lme4 = function() with_errors(glmer(as.formula(model), data, binomial)),
  lme4_quadrature = function() with_errors(glmer(as.formula(model), data, binomial, nAGQ = 7)),
  glmmTMB = function() with_errors(glmmTMB(as.formula(model), data, binomial)),
  # pysem's fit leaves the baseline and saturated models until they are asked for.
  lavaan = function() sem(gsub("; ", "\n", model), data, cluster = "id", baseline = FALSE, h1 = FALSE, test = "none"))

times <- c()
while (length(times) < 20 && sum(times) < 2) times <- c(times, system.time(fit <- job())[["elapsed"]])
estimates <- switch(program,
  lavaan = factor_estimates(parameterEstimates(fit)),
  glmmTMB = mixed_estimates(fixef(fit)$cond, VarCorr(fit)$cond),
  mixed_estimates(fixef(fit), VarCorr(fit)))
result <- list(seconds = min(times), ll = as.numeric(logLik(fit)), estimates = as.list(estimates))
cat(jsonlite::toJSON(result, auto_unbox = TRUE, digits = NA), "\n")
