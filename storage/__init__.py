"""Every byte in or out: file readers, Zarr stores and publication."""
