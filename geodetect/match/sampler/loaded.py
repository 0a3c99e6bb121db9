"""Importing this gets numba ready to load machine code, which a helper can do before it is
needed."""

from numba.core.registry import cpu_target

from geodetect.match.sampler import posterior  # noqa: F401

cpu_target.target_context.refresh()
