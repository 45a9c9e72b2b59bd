"""`fusion` where vehicles join and leave anywhere: kriging along the traffic's waves."""
