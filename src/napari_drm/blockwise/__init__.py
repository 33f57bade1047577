"""The engine of ``core`` on dask blocks, for images larger than memory."""
