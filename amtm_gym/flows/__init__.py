"""Kinds of flow, what a rate is worth to them, and batches of flows drawn at random."""
