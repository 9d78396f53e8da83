"""Exact answers, by closed form or quadrature. Nothing here samples."""

from ensemble_dask.theory.links import active_links, chains_probability, transmissibility
from ensemble_dask.theory.reproduction import reproduction_number

__all__ = ["active_links", "chains_probability", "reproduction_number", "transmissibility"]
