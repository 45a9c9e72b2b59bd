"""SUMO's outputs as input: induction loops (E1) and floating car data (FCD), laid on their network."""
