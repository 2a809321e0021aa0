"""Bytes to text, and text, workbooks and frames to tables of cells."""
