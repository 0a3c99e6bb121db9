"""Maps, figures and the report."""
