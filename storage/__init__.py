"""Our own stores: Zarr, tables, manifests, publication and pruning."""
