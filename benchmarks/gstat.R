# Times gstat on W1 or W3. The arguments are the algorithm and a CSV file of x, y and value.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(TRUE)
samples <- read.csv(arguments[2])
coordinates(samples) <- ~ x + y
if (arguments[1] == "sgs") {
  cells <- expand.grid(x = 1:500 - 0.5, y = 1:500 - 0.5)
  gridded(cells) <- ~ x + y
  time <- system.time(result <- krige(value ~ 1, samples, cells, vgm(1, "Sph", 50), beta = 0, nmax = 32, nsim = 100, debug.level = 0))
  stopifnot(abs(sd(result$sim1) - 1) < 0.3)
} else {
  time <- system.time(result <- variogram(value ~ 1, samples, cutoff = 450, width = 30))
  stopifnot(nrow(result) == 15)
}
cat(time[["elapsed"]], "\n")
