"""SUMO as a source of traffic.

`from_scenario` reads a scenario's `files` and makes a `SumoTraffic`, which is `running` SUMO and `measuring` it.
`writing` makes such files of a road that is given as data.
"""
