"""A road's network as SUMO's plain XML: nodes, edges and connections."""

from itertools import pairwise
from xml.etree.ElementTree import Element

from cosim.road import Road, SlipRoad, Stretch
from cosim.sources.sumo.writing.elements import add, exact

_LANE_WIDTH_M = 3.2
# A ramp leaves the carriageway's right edge at an angle, which keeps the junction short.
_TAPER_M, _TAPER_ASIDE_M = 60, 12
_RAMP_ASIDE_M = 40.0  # of a ramp's far end from the carriageway
_ROOMY_STRETCH_M, _JUNCTION_M = 100.0, 16.0
_STREET_M, _STREET_KM_H = 100.0, 50.0  # the road beyond an off-ramp's traffic lights

LaneLinks = list[tuple[int, int]]  # from a lane, to a lane; both count from the right


def plain_network(road: Road) -> tuple[Element, Element, Element]:
    """Returns the nodes, edges and connections. The mainline runs along the x axis, so that x is the position."""
    nodes, edges, connections = Element("nodes"), Element("edges"), Element("connections")
    geometry = road.geometry
    stretches, names = geometry.stretches, geometry.edges
    ramps = {ramp.position_m: ramp for ramp in geometry.ramps}

    def connect(start: str, end: str, links: LaneLinks) -> None:
        for from_lane, to_lane in links:
            add(connections, "connection", from_=start, to=end, fromLane=from_lane, toLane=to_lane)

    add(nodes, "node", id="n0", x=0, y=0)
    for number, stretch in enumerate(stretches):
        ends = {"from_": f"n{number}", "to": f"n{number + 1}"}
        add(edges, "edge", id=names[number], **ends, numLanes=stretch.lanes, speed=stretch.limit_km_h / 3.6, priority=2)
    for number, (before, after) in enumerate(pairwise(stretches), 1):
        ramp = ramps.get(after.start_m)
        through, with_ramp = _lane_links(before, after, ramp)
        fed_lanes = {lane for _, lane in through}
        shares_a_lane = ramp is not None and ramp.kind == "on" and any(lane in fed_lanes for _, lane in with_ramp)
        kind = {"type": "zipper"} if shares_a_lane else {}
        add(nodes, "node", id=f"n{number}", x=exact(after.start_m), y=0, **kind, **_junction_shape(before, after, ramp))
        connect(names[number - 1], names[number], through)
        if ramp is not None:
            _add_ramp(road, ramp, nodes, edges)
            start, end = (ramp.name, names[number]) if ramp.kind == "on" else (names[number - 1], ramp.name)
            connect(start, end, with_ramp)
    add(nodes, "node", id=f"n{len(stretches)}", x=exact(stretches[-1].end_m), y=0)
    return nodes, edges, connections


def streets(road: Road) -> dict[str, str]:
    """Names the edge that lies beyond each off-ramp with traffic lights."""
    return {signal.ramp: f"street{number if number > 1 else ''}" for number, signal in enumerate(road.signals, 1)}


def _junction_shape(before: Stretch, after: Stretch, ramp: SlipRoad | None) -> dict[str, str]:
    """A short outline for a junction that is wide or has little room: netconvert's own is up to 50 m long."""
    is_narrow = abs(after.lanes - before.lanes) <= 1 and (ramp is None or ramp.lanes == 1)
    if is_narrow and min(before.length_m, after.length_m) >= _ROOMY_STRETCH_M:
        return {}
    lanes = max(before.lanes, after.lanes) + (ramp.lanes if ramp else 0)
    first_x, last_x, right_y = after.start_m - _JUNCTION_M / 2, after.start_m + _JUNCTION_M / 2, -_LANE_WIDTH_M * lanes
    corners = [(first_x, 0), (last_x, 0), (last_x, right_y), (first_x, right_y)]
    return {"shape": " ".join(f"{x:.2f},{y:.2f}" for x, y in corners)}


def _lane_links(before: Stretch, after: Stretch, ramp: SlipRoad | None) -> tuple[LaneLinks, LaneLinks]:
    """The links along the mainline, and those from or to the ramp. No two of them cross."""
    gained = after.lanes - before.lanes
    shift = 0 if after.left_lane_changes else gained  # how many lanes begin on the right, or if negative, end there
    through = [(lane, lane + shift) for lane in range(before.lanes) if 0 <= lane + shift < after.lanes]
    with_ramp, fed_by_ramp = [], 0
    if ramp is not None and ramp.kind == "on":
        # Its lanes take the new ones, and one more merges in turn. Any others end on the ramp.
        fed_by_ramp = min(ramp.lanes, max(shift, 0) + 1)
        with_ramp = [(lane, lane) for lane in range(fed_by_ramp)]
    elif ramp is not None:
        # The lanes that end lead onto it, and so may the first that goes on.
        last_feeder = min(max(-shift, 0), before.lanes - 1)
        with_ramp = [(min(lane, last_feeder), lane) for lane in range(ramp.lanes)]
    # Any other new lane branches off its neighbour.
    if after.left_lane_changes:
        through += [(before.lanes - 1, lane) for lane in range(before.lanes, after.lanes)]
    else:
        through += [(0, lane) for lane in range(fed_by_ramp, shift)]
    return through, with_ramp


def _add_ramp(road: Road, ramp: SlipRoad, nodes: Element, edges: Element) -> None:
    number = road.geometry.number_at(ramp.position_m)
    before, after = road.geometry.stretches[number - 1 : number + 1]
    junction, far_end = f"n{number}", f"{ramp.name}.end"
    direction = -1 if ramp.kind == "on" else 1
    # An edge's shape is its left border. The ramp's lanes line up with the rightmost of the wider stretch.
    own_lanes = min(ramp.lanes, abs(after.lanes - before.lanes) + 1)
    near_y = -_LANE_WIDTH_M * (max(before.lanes, after.lanes) - own_lanes)
    reach_m = ramp.reach_m or ramp.length_m
    far_x, far_y = ramp.position_m + direction * reach_m, near_y - _RAMP_ASIDE_M
    taper_x, taper_y = ramp.position_m + direction * min(_TAPER_M, 0.7 * reach_m), near_y - _TAPER_ASIDE_M
    points = [(ramp.position_m, near_y), (taper_x, taper_y), (far_x, far_y)]
    if reach_m < ramp.length_m:
        far_y -= ramp.length_m - reach_m
        points.append((far_x, far_y))
    shape = " ".join(f"{exact(x)},{y:.1f}" for x, y in points[::direction])
    street = streets(road).get(ramp.name)
    add(nodes, "node", id=far_end, x=exact(far_x), y=far_y, **({"type": "traffic_light"} if street else {}))
    start, end = (far_end, junction) if ramp.kind == "on" else (junction, far_end)
    lanes = {"numLanes": ramp.lanes} if ramp.lanes > 1 else {}
    add(edges, "edge", id=ramp.name, from_=start, to=end, **lanes, speed=ramp.limit_km_h / 3.6, priority=1, shape=shape)
    if street:
        add(nodes, "node", id=f"{street}.end", x=exact(far_x + _STREET_M), y=far_y)
        add(edges, "edge", id=street, from_=far_end, to=f"{street}.end", **lanes, speed=_STREET_KM_H / 3.6)
