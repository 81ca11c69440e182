# Fit a binomial cv.glmnet at its defaults. Write its CPU seconds, intercept and coefficients.
suppressMessages(library(glmnet))
file <- commandArgs(trailingOnly = TRUE)[1]
n <- as.integer(commandArgs(trailingOnly = TRUE)[2])
data <- matrix(readBin(file, "double", file.size(file) / 8), n)
set.seed(0)
took <- system.time(fit <- cv.glmnet(data[, -1], data[, 1], family = "binomial"))
writeBin(c(took[["user.self"]] + took[["sys.self"]], as.vector(coef(fit, s = "lambda.min"))), file)
