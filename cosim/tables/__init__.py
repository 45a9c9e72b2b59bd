"""Reads tables as people save them: any separator, encoding and packing, workbooks, and spellings of numbers and dates."""
