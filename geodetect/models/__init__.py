"""Detections to estimates. Nothing here knows about geometry."""
