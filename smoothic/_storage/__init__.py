"""Saved models: one versioned file, with no pickle in it."""
