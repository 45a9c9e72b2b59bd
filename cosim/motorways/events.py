"""Draws what happens on a generated road besides its demand: incidents, jams from downstream, signs and signals."""

from random import Random

from cosim.road import Incident, Signal, Stretch

LimitSteps = list[tuple[float, float]]  # from each time in s, a limit in km/h


def draw_incidents(rng: Random, stretch: Stretch, duration_s: float) -> list[Incident]:
    """Draws one event, which blocks an outer lane, or on a wide road perhaps two side by side."""
    position_m = round(stretch.start_m + rng.uniform(0.3, 0.7) * stretch.length_m)
    start_s = round(rng.uniform(0.22, 0.55) * duration_s)
    lasts_s = round(rng.uniform(120, 360) if stretch.lanes == 1 else rng.uniform(420, 1300))
    blocked = 2 if stretch.lanes > 3 and rng.random() < 0.6 else 1
    lanes = range(blocked) if rng.random() < 0.6 else range(stretch.lanes - blocked, stretch.lanes)
    return [Incident(position_m, start_s, lasts_s, lane) for lane in lanes]


def draw_downstream_jam(rng: Random, limit_km_h: float, duration_s: float) -> LimitSteps:
    """Draws the speed of traffic beyond the road's end: a standing queue, or a train of stop-and-go waves."""
    time_s, end_s = rng.uniform(0.1, 0.35) * duration_s, rng.uniform(0.6, 0.95) * duration_s
    steps = []
    if rng.random() < 0.35:
        queue_km_h = rng.uniform(7, 20)
        while time_s < end_s:
            steps.append((time_s, queue_km_h * rng.uniform(0.6, 1.4)))
            time_s += rng.uniform(60, 300)
    else:
        period_s, between_km_h = rng.uniform(150, 520), rng.choice([50, 70, limit_km_h])
        while time_s < end_s:
            wave_s = period_s * rng.uniform(0.25, 0.55)
            steps += [(time_s, rng.uniform(1, 10)), (time_s + wave_s, between_km_h)]
            time_s += wave_s + period_s * rng.uniform(0.3, 0.9)
    return [*steps, (time_s, limit_km_h)]


def draw_sign(rng: Random, limit_km_h: float, duration_s: float) -> LimitSteps:
    """Draws a lower limit that a sign shows for a time."""
    start_s = rng.uniform(0.15, 0.5) * duration_s
    shown_km_h = rng.choice([shown for shown in (60, 70, 80, 100) if shown < limit_km_h] or [60])
    return [(start_s, shown_km_h), (start_s + rng.uniform(0.2, 0.5) * duration_s, limit_km_h)]


def draw_signal(rng: Random, ramp: str, peak_veh_h: float, lane_capacity_veh_h: float) -> Signal:
    """Draws traffic lights that serve only part of the peak, so that the queue reaches back onto the mainline."""
    cycle_s = round(rng.uniform(60, 110))
    saturation_veh_h = 0.8 * lane_capacity_veh_h
    return Signal(ramp, max(6, round(cycle_s * rng.uniform(0.55, 0.8) * peak_veh_h / saturation_veh_h)), cycle_s)
