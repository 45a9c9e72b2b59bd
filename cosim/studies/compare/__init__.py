"""Compares estimators on a user's scenarios, and says which to trust there.

`plan` lays out the cases, `work` runs one and adds up its errors, `run` keeps them in a folder, `ratios` pools them
with their uncertainty, and `verdict`, `report` and `latex` say what came of it.
"""
