# Writes the R files of test_r_files.py. Run it in this folder with: Rscript make.R
# The classes have the slots and dimensions of FLR's, so FLR itself is not needed.

setClass("FLQuant", contains = "array", slots = c(units = "character"))
setClass("FLComp", slots = c(name = "character", range = "numeric"), contains = "VIRTUAL")
quants <- c(
  "catch", "catch.n", "catch.wt", "discards.n", "discards.wt", "landings.n", "landings.wt",
  "stock.n", "stock.wt", "m", "mat", "harvest", "harvest.spwn", "m.spwn"
)
setClass("FLStock", contains = "FLComp", slots = setNames(rep("FLQuant", length(quants)), quants))
setClass("FLStocks", contains = "list", slots = c(names = "character", lock = "logical"))
setClass("FLSR", contains = "FLComp", slots = c(rec = "FLQuant", logl = "function"))

quant <- function(values, units = "NA", age = 1:3, season = "all", unit = "unique", iter = 1) {
  labels <- list(
    age = age, year = 2001:2006, unit = unit, season = season, area = "unique", iter = seq_len(iter)
  )
  labels <- lapply(labels, as.character)
  new("FLQuant", array(values, unname(lengths(labels)), labels), units = units)
}

stock <- function(numbers = 100 + 1:18, f = (1:18) / 100, f_units = "f", plusgroup = 3, ...) {
  new("FLStock",
    name = "Cod",
    range = c(
      min = 1, max = 3, plusgroup = plusgroup, minyear = 2001, maxyear = 2006,
      minfbar = 2, maxfbar = 3
    ),
    catch = quant(NA_real_, age = "all"),
    catch.n = quant(NA_real_, ...), catch.wt = quant(c(0.5, 1, 2), "kg", ...),
    discards.n = quant(NA, ...), discards.wt = quant(NA_real_, ...),
    landings.n = quant(NA_real_, ...), landings.wt = quant(NA_real_, ...),
    stock.n = quant(numbers, "1000", ...), stock.wt = quant(c(0.4, 0.9, 1.8), "kg", ...),
    m = quant(0.2, "m", ...), mat = quant(c(0, 0.5, 1), ...), harvest = quant(f, f_units, ...),
    harvest.spwn = quant(0.25, ...), m.spwn = quant(0L, ...)
  )
}

cod <- stock()
saveRDS(cod, "cod.rds")
stocks <- new("FLStocks", list(cod, stock(200 + 1:18)), names = c("north", "south"), lock = FALSE)
saveRDS(stocks, "stocks.rds")
iterations <- stock(100 + 1:54, iter = 3)
saveRDS(iterations, "iterations.rds")

loop <- new.env()
loop$self <- loop
loop$f <- local(function() 1, loop)
fit <- structure(list(pl = list(logN = matrix(0, 3, 6)), obj = list(env = loop)), class = "sam")
saveRDS(fit, "sam.rds")
sr <- new("FLSR", name = "", range = 1, rec = quant(1), logl = compiler::cmpfun(function(x) x + 1))
saveRDS(sr, "flsr.rds")

settings <- data.frame(catch = 1:2, ssb = 3:4, n = 5:6)
save(cod, fit, sr, settings, file = "one_stock.RData")
survey <- data.frame(year = 2001:2003, catch = c(5, 6, 7), cpue = c(3, 2, 1))
save(cod, survey, fit, file = "stock_and_frame.RData")
pairs <- data.frame(year = 2001:2006, ssb = 1:6, rec = c(3, 5, 4, 7, 6, 8))
save(cod, pairs, file = "stock_and_pairs.RData")

rate <- stock(f_units = "hr")
no_units <- stock(f_units = "NA")
no_plus <- stock(plusgroup = NA)
seasons <- stock(season = 1:4)
sexes <- stock(unit = c("F", "M"))
inputs <- stock(NA_real_, NA_real_)
forecast <- stock(f = c((1:15) / 100, NA, NA, NA))
copies <- stock(iter = 3)
save(
  rate, no_units, no_plus, seasons, sexes, inputs, forecast, copies, fit, sr,
  file = "odd_stocks.RData", compress = "xz"
)

survey$cpue <- scale(survey$cpue, center = FALSE, scale = 2)
survey$limits <- cbind(low = 1:3, high = 4:6)
survey$remarks <- list("a", 1:2, NULL)
survey$nested <- data.frame(a = 1:3, b = 4:6)
saveRDS(survey, "matrix_columns.rds")
