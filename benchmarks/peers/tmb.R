# Times TMB on the returns in returns.csv, in the working directory, and prints "name value" lines.
suppressMessages(library(TMB))
report <- function(name, value) cat("RESULT", name, format(value, digits = 12), "\n")
seconds <- function(work) {
  start <- Sys.time()
  work()
  as.numeric(Sys.time() - start, units = "secs")
}
if (!file.exists(dynlib("sv"))) {
  writeLines(format(seconds(function() compile("sv.cpp", flags = "-O2", safebounds = FALSE))), "compile_seconds")
}
report("compile", as.numeric(readLines("compile_seconds")))
dyn.load(dynlib("sv"))
y <- scan("returns.csv", quiet = TRUE)

build <- function(leverage) {
  start <- list(mean = mean(y), constant = log(var(y)), free_phi = atanh(0.95),
                log_sigma = log(0.2), free_rho = if (leverage) atanh(-0.3) else 0,
                h = numeric(length(y)))
  MakeADFun(list(y = y, leverage = leverage), start, random = "h", DLL = "sv", silent = TRUE,
            map = if (leverage) list() else list(free_rho = factor(NA)))
}
fit <- function(leverage) {
  model <- build(leverage)
  optimum <- nlminb(model$par, model$fn, model$gr)
  sdreport(model)
  -optimum$objective
}

# Each call is at slightly new parameters, as in a search: TMB starts from its best mode so far.
model <- build(0L)
centre <- c(0, -0.19, atanh(0.984), log(0.18))
report("laplace", -model$fn(centre))
set.seed(1)
near <- function() centre + rnorm(4, sd = 0.02)
report("value", median(replicate(30, seconds(function() model$fn(near())))))
report("gradient", median(replicate(30, seconds(function() {
  at <- near()
  model$fn(at)
  model$gr(at)
}))))
report("fit", median(replicate(5, seconds(function() fit(0L)))))
report("fit_loglik", fit(0L))
report("leverage_fit", median(replicate(3, seconds(function() fit(1L)))))
status <- readLines("/proc/self/status")
report("peak_mb", as.numeric(gsub("\\D", "", grep("VmHWM", status, value = TRUE))) / 1024)
