# Loads each table as a data frame, with types, factors and labels: source("load.R")
# A column's label is its attribute "label". A factor keeps its codes in the attribute "codes".
# Why a value is NA is in the column NAME_state, where there is more to say than "not answered".

.folder <- local({
  sourced <- unlist(lapply(sys.frames(), function(frame) if (is.character(frame$ofile)) frame$ofile))
  given <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  places <- c(dirname(c(rev(sourced), given)), ".")
  places[file.exists(file.path(places, "codebook.csv"))][1]
})

.column <- function(kind, label, codes = character(), missing = character()) {
  by_code <- function(pairs) stats::setNames(pairs[seq_along(pairs) %% 2 == 0], pairs[seq_along(pairs) %% 2 == 1])
  with_seconds <- function(x, short) ifelse(nchar(x) == short, paste0(x, ":00"), x)
  function(x) {
    labels <- by_code(codes)
    x <- if (length(labels)) {
      structure(factor(x, levels = names(labels), labels = make.unique(unname(labels))), codes = names(labels))
    } else {
      switch(kind,
        text = x,
        number = as.numeric(x),
        date = as.Date(x, "%Y-%m-%d"),
        datetime = as.POSIXct(as.character(with_seconds(x, 16)), "UTC", format = "%Y-%m-%d %H:%M:%S"),
        time = as.difftime(as.character(with_seconds(x, 5)), "%H:%M:%S", units = "secs", tz = "UTC")
      )
    }
    attr(x, "label") <- label
    if (length(missing)) attr(x, "missing_codes") <- by_code(missing)
    x
  }
}

.read_table <- function(file, columns) {
  table <- utils::read.csv(file.path(.folder, file), colClasses = "character", na.strings = "",
                           check.names = FALSE, blank.lines.skip = FALSE, encoding = "UTF-8")
  for (name in names(columns)) table[[name]] <- columns[[name]](table[[name]])
  table
}
