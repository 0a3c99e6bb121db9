# Fits one closed-population model by data augmentation, for benchmarks/jags.py.
# Rscript jags.R TABLE TERMS COVARIATE MAX_SIZE NEST_SD_LIMIT COVARIATE_SD_LIMIT DRAWS
suppressMessages(library(rjags))
given <- commandArgs(trailingOnly = TRUE)
table <- read.csv(given[1])
has <- function(letter) grepl(letter, given[2], fixed = TRUE)
covariate <- given[3]
size <- as.integer(given[4])
draws <- as.integer(given[7])

y <- as.matrix(table[grep("^obs", names(table))])
added <- size - nrow(y)
y <- rbind(y, matrix(0, added, ncol(y)))
data <- list(y = y, size = size, observers = ncol(y), real = c(rep(1, nrow(table)), rep(NA, added)))
logit <- if (has("t")) "a[j]" else "a[1]"
priors <- nest <- ""

if (has("h")) {
  logit <- c(logit, "e[i]")
  priors <- c(priors, sprintf("nest_sd ~ dunif(0, %s)", given[5]))
  nest <- c(nest, "e[i] ~ dnorm(0, 1 / nest_sd^2)")
}
if (has("b")) {
  data$before <- cbind(0, y[, -ncol(y)])
  logit <- c(logit, "behaviour * before[i, j]")
  priors <- c(priors, "behaviour ~ dnorm(0, 0.01)")
}
if (covariate != "none") {
  x <- if (covariate == "height>=70") as.numeric(table$height >= 70) else table[[covariate]]
  data$x <- c(x, rep(NA, added))
  logit <- c(logit, sprintf("slope * (x[i] - %f)", mean(x)))
  priors <- c(priors, "slope ~ dnorm(0, 0.01)")
  if (covariate == "height>=70") {
    priors <- c(priors, "share ~ dunif(0, 1)")
    nest <- c(nest, "x[i] ~ dbern(share)")
  } else {
    spread <- sqrt(mean((x - mean(x))^2))
    priors <- c(
      priors,
      sprintf("x_mean ~ dnorm(%f, %f)", mean(x), 1 / (10 * spread)^2),
      sprintf("x_sd ~ dunif(0, %s)", given[6])
    )
    nest <- c(nest, "x[i] ~ dnorm(x_mean, 1 / x_sd^2)")
  }
}

code <- sprintf(
  "model {
    inclusion ~ dunif(0, 1)
    for (j in 1:observers) {
      p[j] ~ dunif(0, 1)
      a[j] <- logit(p[j])
    }
    %s
    for (i in 1:size) {
      real[i] ~ dbern(inclusion)
      %s
      for (j in 1:observers) {
        y[i, j] ~ dbern(real[i] * ilogit(%s))
      }
    }
    N <- sum(real)
  }",
  paste(priors, collapse = "\n"), paste(nest, collapse = "\n"), paste(logit, collapse = " + ")
)
starts <- lapply(1:2, function(seed) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
model <- jags.model(textConnection(code), data, starts, n.chains = 2, n.adapt = 500, quiet = TRUE)
chains <- coda.samples(model, "N", draws, progress.bar = "none")
total <- unlist(chains)
cat(sprintf(
  '{"mean": %f, "low": %f, "high": %f, "ess": %f}\n',
  mean(total), quantile(total, 0.025), quantile(total, 0.975), effectiveSize(chains)
))
