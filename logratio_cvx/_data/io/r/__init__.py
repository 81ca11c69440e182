"""Files that R saves. They are read as data: no R code is run."""
