"""Planning a catalogue in batches of products, in one process or on a Dask cluster."""
