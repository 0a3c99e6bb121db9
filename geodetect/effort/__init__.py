"""Tracks to visits and search coverage."""
