# Writes the made-up files of this folder, when run in it. They are kept, so the tests need no R.
d <- data.frame(Cu=c(10, 20, 35), Zn=c(40, 30, 21), row.names=c("A", "B", "C"))
code <- compiler::cmpfun(function(x, ...) for (i in 1:3) x <- switch("a", a=x + 1, b=sum))
fit <- glm(Cu ~ Zn, poisson, d); loop <- new.env(); loop$loop <- loop
others <- list(as.raw(1:3), 1i, baseenv(), asNamespace("stats"), y ~ x, sum, data.frame())
save(d, code, fit, loop, others, file="binary"); save(d, code, fit, others, file="text", ascii=TRUE)
save(d, code, fit, loop, others, file="old", version=2)
bits <- writeBin(c(1L, 0L, 7L, 0L, 0L, NA), raw())
d$Pb <- structure(readBin(bits, "double", 3), class="integer64")
d$seen <- as.POSIXct("2020-01-01 08:00", tz="Asia/Tokyo") + 86400 * 0:2
d$born <- as.Date("2000-01-01") + 0:2; d$stay <- as.difftime(c(3, 4, NA), units="weeks")
d$code <- as.character(7:9); d$ill <- c(TRUE, NA, FALSE)
saveRDS(d, "types")

s4 <- function(class, ...) {
  x <- methods:::.defaultPrototype; attributes(x) <- list(..., class=class); x
}
m <- matrix(c(3, 0, 1, 0, 5, 2), 3, dimnames=list(c("t 1", "t2", "t3"), c("A", "B")))
about <- data.frame(arm=factor(c("y", "x")), row.names=c("B", "A"))
ranks <- matrix(c("X", "Y", "X"), 3, dimnames=list(rownames(m), "Phylum"))
tree <- structure(class="phylo", list(
  edge=matrix(c(4L, 5L, 5L, 4L, 5L, 1L, 2L, 3L), 4), edge.length=1:4, tip.label=rownames(m)))
phyloseq <- function(m, rows) s4("phyloseq",
  otu_table=structure(m, taxa_are_rows=rows), sam_data=about, tax_table=ranks, phy_tree=tree)
saveRDS(phyloseq(m, TRUE), "taxa_in_rows"); study <- phyloseq(t(m), FALSE)
save(study, code, file="taxa_in_columns")
frame <- function(x, rows=NULL) s4("DFrame", rownames=rows, nrows=nrow(x), listData=as.list(x))
tree$tip.label <- c("a", "b", "c")
stored <- s4("dgCMatrix", i=c(0L, 2L, 1L, 2L), p=c(0L, 2L, 4L), Dim=3:2, x=c(3, 1, 5, 2),
  Dimnames=list(NULL, NULL))
saveRDS(s4("TreeSummarizedExperiment",
  assays=s4("SimpleAssays", data=s4("SimpleList", listData=list(clr=m - 2, counts=stored))),
  colData=frame(about[2:1, , drop=FALSE], c("A", "B")), NAMES=rownames(m),
  elementMetadata=frame(as.data.frame(ranks)), rowTree=list(phylo=tree),
  rowLinks=frame(data.frame(nodeNum=1:3, whichTree="phylo"))), "experiment")
unmarked <- iconv(c("Gr\u00f6\u00dfe M\u00fcller", "S\u00e3o Jo\u00e3o"), "UTF-8", "latin1")
Encoding(unmarked) <- "unknown"
saveRDS(data.frame(Cu=1:2, Zn=3:4, row.names=unmarked), "from_windows", version=2)
