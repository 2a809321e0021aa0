"""Demand lists, matrices and series, and matching their nodes to a topology's."""
