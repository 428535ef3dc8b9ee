"""Where the iterations run: threads, executors and Dask."""
