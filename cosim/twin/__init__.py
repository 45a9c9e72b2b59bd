"""Fits a SUMO model to a recorded road, so that it has that day's queues. See docs/twin.md.

In order: `recorded_day` reads the period, `trust` and `count_levels` judge its stations, `survey` lays out lanes and
ramps, `first_guess` and `fit` find the values of the `cell_model`, `sumo_road` and `simulation` try them in SUMO,
`calibration` closes the gap between the two with each `steered_run`, and `criteria`, `folder` and `report` judge and
keep the result.
"""
