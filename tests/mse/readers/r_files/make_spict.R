# Writes the R files of test_spict.py. Run it in this folder with: Rscript make_spict.R

inp <- list(
  obsC = c(a = 0, b = 950, c = 1234, d = 800), timeC = 2001:2004,
  obsI = list(Survey = c(1.5, NA, 0.75, 0.5), c(7L, 6L, NA)),
  timeI = list(2001:2004 + 0.75, factor(c(2002, 2003, 2004))),
  stdevfacI = list(c(1, NA, 2, 3), rep(1, 3)),
  priors = list(logn = c(log(2), 2, 1)), optimiser = "nlminb"
)
fit <- structure(list(inp = inp, obj = list(fn = function(x) x, env = new.env())), class = "spictcls")
saveRDS(fit, "spict_fit.rds")

hake <- list(obsC = ts(c(0, 950, 1234, 800), 2001), timeC = 2001:2004)
hake$obsI <- c(1.5, 0.75, 0.5)
hake$timeI <- c(2001, 2003, 2004)
stocks <- list(hake = hake, cod = inp, broken = list(obsC = 1:4, timeC = 1:2))
raw <- data.frame(year = 1:3, catch = 1:3)
save(stocks, raw, file = "spict_stocks.RData")
