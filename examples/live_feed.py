"""Estimates a road from readings as they arrive, without SUMO. Run it with: python examples/live_feed.py

`feed` makes its readings up. Put your own source in its place: a socket, a message queue or a database.
"""

from collections.abc import Iterator

import cosim

ROAD = cosim.Corridor(
    boundaries_m=(0, 500, 1000, 1500, 2000, 2500, 3000),
    lanes=(2, 2, 2, 2, 2, 2),
    stations=(cosim.Station("west", position_m=0, lanes=2), cosim.Station("east", position_m=3000, lanes=2)),
    step_s=30,
    has_probes=False,
)


def feed() -> Iterator[cosim.Observations]:
    """Free flow, until a queue reaches the eastern station after five minutes. The line is down for one minute."""
    for time_s in range(30, 901, 30):
        if 600 < time_s <= 660:
            continue
        west = cosim.LoopReading(time_s, "west", interval_s=30, flow_veh_h=3000, speed_km_h=105)
        flow, speed = (3000, 105) if time_s <= 300 else (2000, 18)
        east = cosim.LoopReading(time_s, "east", interval_s=30, flow_veh_h=flow, speed_km_h=speed)
        yield cosim.Observations(time_s, loops=(west, east))


def main() -> None:
    estimator = cosim.LiveEstimator("piukf", ROAD)
    print("time (s)  speed of each segment, west to east (km/h)")
    for observations in feed():
        estimate = estimator.step(observations)
        print(f"{observations.time_s:8.0f}", *(f"{speed:5.0f}" for speed in estimate.speed_km_h))


if __name__ == "__main__":
    main()
