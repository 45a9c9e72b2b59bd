"""Draws the drivers of a generated road, as SUMO vehicle types."""

from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from cosim.road import DriverMix

_Attributes = dict[str, float | str]  # of a vType

_CAR_TYPES = 6
TRUCK_LENGTH_M = 15.0
TRUCK_SPEED_KM_H = 90.0
_TRUCK_CAR_EQUIVALENTS = 2.0


class _Model(NamedTuple):
    share: float  # of the roads
    tick_s: float  # the longest at which it drives safely
    two_lane_km: float  # the longest road of two lanes, which keeps a simulation to about 10 s
    lost_time_s: float  # by which the headway at capacity exceeds the desired one and the vehicle's own length


MODELS = {
    "Krauss": _Model(0.36, 1.0, 15, 0.2),
    "IDM": _Model(0.3, 1.0, 12, 0.3),
    "EIDM": _Model(0.18, 0.5, 6, 0.25),
    "W99": _Model(0.16, 0.5, 7, 0.25),
}


@dataclass(frozen=True)
class DrawnDrivers:
    """A road's drivers, and what is known of them from their drawing."""

    mix: DriverMix
    model: str
    truck_share: float
    capacity_veh_h_lane: float  # a rough guess, by which demand is scaled


def draw_drivers(rng: Random, model: str) -> DrawnDrivers:
    """Draws six types of car, and perhaps a truck, that follow one of SUMO's car-following models."""
    headway_s, gap_m = rng.uniform(1.0, 1.55), rng.uniform(1.5, 3.0)
    truck_share = 0.0 if rng.random() < 0.2 else 0.25 * rng.random() ** 1.5
    keep_lane = rng.random() < 0.45
    shared: _Attributes = {
        "carFollowModel": model,
        "lcKeepRight": 0.0 if keep_lane else rng.uniform(0.3, 1.2),
        "lcSpeedGain": rng.uniform(0.6, 2.0),
        "lcAssertive": rng.uniform(1.0, 1.2 if model == "W99" else 2.2),  # W99 cannot brake for a short gap
        "lcStrategic": rng.uniform(1.0, 3.0),
        "speedFactor": f"normc({rng.uniform(0.93, 1.1):.3f},{rng.uniform(0.05, 0.12):.3f},0.72,1.35)",
        **_own_parameters(rng, model),
    }
    # Sluggish drivers make a queue stop and go, and brisk ones keep it smooth.
    acceleration_m_s2 = rng.uniform(0.8, 2.0) if model in ("IDM", "EIDM") else rng.uniform(1.0, 2.6)

    def vehicle(name: str, share: float, length_m: float, slowness: float) -> _Attributes:
        tau_s = max(headway_s * slowness, MODELS[model].tick_s)
        own = {"length": length_m, "minGap": gap_m, "tau": tau_s, "accel": acceleration_m_s2 / slowness**2}
        if model == "W99":  # whose headway and accelerations go by other names
            own |= {"cc1": tau_s, "cc8": own["accel"], "cc9": own["accel"] / 2}
        return {"id": name, "probability": share, **shared, **own}

    types = [
        vehicle(f"car{number}", (1 - truck_share) / _CAR_TYPES, rng.uniform(4.0, 5.3), rng.uniform(0.85, 1.15))
        for number in range(1, _CAR_TYPES + 1)
    ]
    if truck_share:
        truck: _Attributes = {"vClass": "truck", "maxSpeed": TRUCK_SPEED_KM_H / 3.6}
        types.append(vehicle("truck", truck_share, TRUCK_LENGTH_M, 1.25) | truck)
    own_length_s = 0.3
    car_capacity = 3600 / (headway_s + own_length_s + MODELS[model].lost_time_s)
    capacity = car_capacity / (1 + truck_share * (_TRUCK_CAR_EQUIVALENTS - 1))
    return DrawnDrivers(DriverMix(types, MODELS[model].tick_s, keep_lane), model, truck_share, capacity)


def _own_parameters(rng: Random, model: str) -> _Attributes:
    if model == "Krauss":
        return {"sigma": rng.uniform(0.3, 0.8), "decel": rng.uniform(3.5, 4.5)}
    if model == "IDM":
        return {"decel": rng.uniform(2.0, 3.5), "delta": 4, "stepping": 0.5}
    if model == "EIDM":
        return {
            "decel": rng.uniform(2.5, 4.0),
            "treaction": rng.uniform(0.5, 0.8),
            "sigmaerror": rng.uniform(0.04, 0.1),
        }
    return {"cc2": rng.uniform(3.0, 8.0), "cc7": rng.uniform(0.2, 0.4)}
