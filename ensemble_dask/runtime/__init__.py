"""Runs any estimator as Dask graphs and keeps its sums in Zarr. It knows no epidemiology."""
