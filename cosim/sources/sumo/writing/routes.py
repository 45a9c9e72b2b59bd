"""A road's drivers and demand as a route file."""

import math
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from cosim.road import MAIN, Demand, Road, SlipRoad
from cosim.sources.sumo.writing.elements import add, exact
from cosim.sources.sumo.writing.network import streets

_TYPES = "traffic"
_INSERTION = {"type": _TYPES, "departLane": "best", "departSpeed": "avg"}
_FEWEST_VEHICLES = 10  # of an even flow, so that SUMO's `--scale` does not round its change away
_SIMILAR_SHARE = 0.2  # by which periods may differ that share one flow to reach them

Flow = dict[str, str]  # the attributes of one of SUMO's flows


def routes(road: Road) -> Element:
    """Returns the vehicle types, each origin's routes, and their flows."""
    root, demand = Element("routes"), road.demand
    types = add(root, "vTypeDistribution", id=_TYPES)
    for attributes in road.drivers.types:
        add(types, "vType", **attributes)
    add_routes = _add_random_routes if demand.arrivals == "poisson" else _add_even_routes
    # Of a ramp's lanes, the "best" is often one alone, which would cap its flow.
    wide = {ramp.name: {"departLane": "free"} for ramp in road.geometry.ramps if ramp.lanes > 1}
    flows = [
        flow | _INSERTION | wide.get(origin, {})
        for origin in demand.entering_veh_h
        for flow in add_routes(root, road, origin)
    ]
    for flow in sorted(flows, key=lambda flow: float(flow["begin"])):  # as SUMO needs them
        add(root, "flow", **flow)
    return root


def _add_random_routes(root: Element, road: Road, origin: str) -> Iterator[Flow]:
    """Adds an origin's routes, and yields a flow for each period, whose vehicles draw their times and routes."""
    demand, choices = road.demand, _add_route_choices(root, road, origin)
    for period, flow_veh_h in enumerate(demand.entering_veh_h[origin]):
        begin_s, rate_veh_s = demand.begin_s + period * demand.period_s, f"{flow_veh_h / 3600:.5f}"
        if float(rate_veh_s):  # SUMO refuses a flow of none
            span = {"begin": exact(begin_s), "end": exact(begin_s + demand.period_s)}
            yield {"id": f"{origin}_{period}", "route": choices[period], **span, "period": f"exp({rate_veh_s})"}


def _add_even_routes(root: Element, road: Road, origin: str) -> Iterator[Flow]:
    """Adds an origin's routes, and yields flows for each of them, so that every seed has the same trips."""
    demand, edges = road.demand, _route_edges(road, origin)
    shares, total = _route_shares(road, origin), 0.0
    for number, name in enumerate(edges):
        add(root, "route", id=name, edges=edges[name])
        flows_veh_h = [flow * share[number] for flow, share in zip(demand.entering_veh_h[origin], shares, strict=True)]
        vehicles = [flow_veh_h * demand.period_s / 3600 for flow_veh_h in flows_veh_h]
        # What the origin's other routes left over of a vehicle is carried on, so that its total is exact too.
        for first_period, span in _even_spans(demand, vehicles, total % 1):
            yield {"id": f"{name}_{first_period}", "route": name, **span}
        total += sum(vehicles)


def _even_spans(demand: Demand, vehicles: Sequence[float], carried: float) -> Iterator[tuple[int, Flow]]:
    """Yields the first period and the times of each flow. A vehicle departs as the running total passes a half."""
    first, before, after = 0, carried + 0.5, carried + 0.5
    for period, own in enumerate(vehicles):
        first, after = first if after > before else period, after + own
        is_last = period + 1 == len(vehicles) or not math.isclose(vehicles[period + 1], own, rel_tol=_SIMILAR_SHARE)
        if after - before < _FEWEST_VEHICLES and not is_last:
            continue
        if count := math.floor(after) - math.floor(before):
            gap_s = (period + 1 - first) * demand.period_s / (after - before)
            begin_s = round(demand.begin_s + first * demand.period_s + (1 - before % 1) * gap_s, 3)
            gap_s = math.floor(1000 * min(gap_s, demand.end_s)) / 1000  # SUMO counts in milliseconds
            yield (
                first,
                {"begin": f"{begin_s:.3f}", "end": f"{begin_s + (count - 0.5) * gap_s:.3f}", "period": f"{gap_s:.3f}"},
            )
        before = after


def _exits_after(road: Road, origin: str) -> tuple[float, list[SlipRoad]]:
    """Where an origin's vehicles join the mainline, and the exits beyond."""
    ramps = road.geometry.ramps
    from_m = next((ramp.position_m for ramp in ramps if ramp.name == origin), 0.0)
    return from_m, [ramp for ramp in ramps if ramp.kind == "off" and ramp.position_m > from_m]


def _route_edges(road: Road, origin: str) -> dict[str, str]:
    """The routes from an origin by name: to each exit, and last to the mainline's end."""
    geometry, mainline, (from_m, exits) = road.geometry, road.geometry.edges, _exits_after(road, origin)
    lead_in, first, beyond = [] if origin == MAIN else [origin], geometry.number_at(from_m), streets(road)
    ways = [
        [*lead_in, *mainline[first : geometry.number_at(ramp.position_m)], ramp.name]
        + ([beyond[ramp.name]] if ramp.name in beyond else [])
        for ramp in exits
    ]
    ways.append([*lead_in, *mainline[first:]])
    return {f"{origin}_to_{way[-1]}": " ".join(way) for way in ways}


def _add_route_choices(root: Element, road: Road, origin: str) -> list[str]:
    """Adds the routes from an origin, and returns the name of their distribution in each period."""
    edges, shares = _route_edges(road, origin), _route_shares(road, origin)
    if len(set(shares)) == 1:
        distribution = add(root, "routeDistribution", id=f"from_{origin}")
        for name, share in zip(edges, shares[0], strict=True):
            add(distribution, "route", id=name, edges=edges[name], probability=share)
        return [f"from_{origin}"] * len(shares)
    for name in edges:
        add(root, "route", id=name, edges=edges[name])
    names = [f"from_{origin}.{period}" for period in range(len(shares))]
    for distribution_name, of_period in zip(names, shares, strict=True):
        distribution = add(root, "routeDistribution", id=distribution_name)
        for name, share in zip(edges, of_period, strict=True):
            if share > 0:
                add(distribution, "route", refId=name, probability=share)
    return names


def _route_shares(road: Road, origin: str) -> list[tuple[float, ...]]:
    """For each period, the shares of an origin's vehicles that take each exit, and last of those who stay.

    A vehicle gets its route as it enters, so an exit's share is that of the time when it gets there in free flow.
    """
    from_m, exits = _exits_after(road, origin)
    travel_times_s = [road.geometry.free_travel_time_s(from_m, ramp.position_m) for ramp in exits]
    periods = []
    for period in range(road.demand.period_count):
        shares, staying = [], 1.0
        for ramp, travel_time_s in zip(exits, travel_times_s, strict=True):
            leaving = road.demand.exit_share(ramp.name, period, travel_time_s)
            shares.append(staying * leaving)
            staying *= 1 - leaving
        periods.append((*shares, staying))
    return periods
