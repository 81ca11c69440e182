# Time cv.glmnet at its defaults, in CPU seconds: 10 folds, its own grid and its own standardising.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(arguments[1], paste0(name, ".bin"))
doubles <- function(name) readBin(path(name), "double", file.size(path(name)) / 8)
n <- as.integer(arguments[2])
family <- arguments[4]
X <- matrix(doubles("X"), n)
y <- doubles("y")
if (family == "cox") {
  y <- matrix(y, n)
  y <- if (ncol(y) == 3) survival::Surv(y[, 1], y[, 2], y[, 3]) else cbind(time = y[, 1], status = y[, 2])
}

type <- if (startsWith(family, "grouped ")) "grouped" else "ungrouped"
family <- sub("grouped ", "", family)

times <- c()
while (length(times) < 3 && sum(times) < 10) {
  set.seed(0)
  took <- system.time(fit <- cv.glmnet(X, y, family = family, type.multinomial = type))
  times <- c(times, took[["user.self"]] + took[["sys.self"]])
}
beta <- coef(fit, s = "lambda.min")
if (!is.list(beta)) beta <- list(beta)
writeBin(unlist(lapply(beta, function(b) tail(as.vector(b), ncol(X)))), path("coefs"))
cat(as.character(packageVersion("glmnet")), min(times), "\n")
