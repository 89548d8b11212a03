# gstat as a peer. It reads job.dcf and points.csv, and runs the job once for each line of its
# input, so that peers.py can time it. At the end it writes the last result to gstat.bin.
suppressMessages({
  library(sp)
  library(gstat)
})
set.seed(1)
job <- type.convert(as.list(read.dcf("job.dcf")[1, ]), as.is = TRUE)
shares <- as.numeric(strsplit(job$shares, ",")[[1]])
samples <- read.csv("points.csv")
coordinates(samples) <- ~ x + y
cells <- expand.grid(x = 1:job$columns - 0.5, y = job$rows:1 - 0.5)
gridded(cells) <- ~ x + y

# gstat's ranges are scales, and ours are practical ranges.
model <- function(sill) {
  switch(job$family,
    spherical = vgm(sill, "Sph", job$range),
    exponential = vgm(sill * (1 - job$nugget), "Exp", job$range / 3, sill * job$nugget),
    power_exponential = vgm(sill, "Exc", job$range / 3^(1 / 1.5), kappa = 1.5)
  )
}

simulate_classes <- function() {
  system <- NULL
  for (code in seq_along(shares)) {
    share <- shares[code]
    samples$indicator <- as.numeric(samples$value == code)
    # With order 2 the classes exclude each other.
    system <- gstat(system, paste0("class", code), indicator ~ 1, samples,
      model = model(share * (1 - share)), beta = share, nmax = job$neighbors, set = list(order = 2)
    )
  }
  predict(system, cells, nsim = job$realizations, indicators = TRUE, debug.level = 0)
}

run <- function() {
  switch(job$algorithm,
    sgs = krige(value ~ 1, samples, cells, model(1),
      beta = 0, nmax = job$neighbors, nsim = job$realizations, debug.level = 0
    ),
    sis = simulate_classes(),
    kriging = krige(value ~ 1, samples, cells, model(1), nmax = job$neighbors, debug.level = 0),
    fitvariogram = variogram(value ~ 1, samples,
      cutoff = job$lag_size * job$lag_count, width = job$lag_size
    )
  )
}

as_numbers <- function(result) {
  if (job$algorithm == "fitvariogram") {
    return(result$gamma)
  }
  values <- as.matrix(result@data)
  if (job$algorithm == "sis") {
    values <- matrix(values, ncol = length(shares)) %*% seq_along(shares)
  }
  as.numeric(values)
}

input <- file("stdin", "r")
repeat {
  cat("ready\n")
  flush(stdout())
  if (length(readLines(input, 1)) == 0) break
  result <- run()
}
writeBin(as_numbers(result), "gstat.bin")
