"""What `kelley.torch`, `kelley.jax` and `kelley.dask` share. None of it imports those libraries."""
