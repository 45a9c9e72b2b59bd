"""Gives a table's columns their roles, such as time or speed, and reads them. Every stage that reads cells uses this.

A `RoleTable` is a value. To read it, a stage opens a `RoleReader` of its own, whose `result` is the next value.
"""
