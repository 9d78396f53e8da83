"""One reader for each format that is not a plain table."""

# Kept here, away from NumPy, because the command line's help lists them.
TABLE_FORMATS = ("edgelist", "adjlist", "matrix", "csv", "tsv", "excel")
FORMATS = (
    *TABLE_FORMATS,
    *("mtx", "pajek", "gml", "graphml", "gexf", "matlab", "npz", "parquet", "zarr"),
)
