"""Reads tables as people save them: any separator, encoding or packing, and any spelling of numbers and dates."""
