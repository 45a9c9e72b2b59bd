"""The public Python API. Its names are exported from `cosim` itself."""
