"""Stage 3: from the tables of loop readings to one table of readings and one of stations, ramps included.

Its steps are `loop_table` (read the cells), `stations` (choose them), `intervals` (put the rows on the clock), `flags`
(blank what the maker does not trust), `conversion` (to cosim's units), `repeats` and `lanes` (one reading for each
station and interval), and `dead`. `stage` takes the mainline through them, and then the ramps.
"""
