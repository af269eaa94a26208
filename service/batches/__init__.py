"""Running the items of a batch or a job, on the local pool or on Dask."""
