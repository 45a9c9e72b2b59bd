"""A small microscopic simulator, some thirty times as quick as SUMO, that gives the training ever new roads.

Its drivers, merges and demand differ from SUMO's on purpose, so that the network cannot rely on either. No result is
measured on it.
"""
