"""Files in, tables out: GPS downloads, plots, sheets, images and settings."""
