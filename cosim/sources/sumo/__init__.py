"""SUMO as a source of traffic.

`from_scenario` reads a scenario's `files` and makes a `SumoTraffic`, which is `running` SUMO and `measuring` it.
"""
