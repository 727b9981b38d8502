"""Our own Zarr stores: laying them out, their chunks, and checking them."""
