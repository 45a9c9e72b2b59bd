"""Stage 4: from the tables of probe vehicles to their reports along the road, on the loops' clock."""
