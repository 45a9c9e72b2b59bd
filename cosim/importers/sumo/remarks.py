"""What an import tells of its choices, so that nothing of the user's is joined or left out unsaid."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from cosim.importers.sumo.layout import Adoption, StationTable
from cosim.sources.sumo.files.access import Access
from cosim.sources.sumo.files.mainline import ClassLimits, Mainline, main_classes
from cosim.sources.sumo.files.routing import DrivenParts
from cosim.sources.traffic import Site


def lane_remarks(network: Any, mainline: Mainline) -> list[str]:
    """Says which lanes are closed to cars, and whether they count."""
    reserved = defaultdict(list)
    for edge in mainline.edges:
        for lane in network.getEdge(edge.name).getLanes():
            if not lane.allows("passenger"):
                users = ", ".join(sorted(lane.getPermissions())) or "no vehicle"
                reserved[users, lane.getID() in edge.lanes].append(lane.getID())
    return [
        f"Lanes reserved for {users} are "
        + ("included in" if counted else "left out of")
        + " the lane count, the stations and the truth"
        + ("" if counted else ", as no vehicle of the demand may use them")
        + f": {', '.join(lanes)}"
        for (users, counted), lanes in reserved.items()
    ]


def limit_remarks(network: Any, mainline: Mainline, classes: Collection[str], limits: ClassLimits) -> list[str]:
    """Says where a class of the demand has a speed limit of its own, and whether estimators are told of it."""
    edges = defaultdict(list)
    for edge in mainline.edges:
        for name, speed_m_s in limits.get(network.getEdge(edge.name).getType(), {}).items():
            if name in classes:
                edges[name, round(3.6 * speed_m_s)].append(edge.name)
    told = main_classes(classes)
    return [
        f"The class {name} is limited to {limit_km_h} km/h on {', '.join(names)}. "
        + ("Estimators are told so." if name in told else f"Estimators are told only the limit of {', '.join(told)}.")
        for (name, limit_km_h), names in edges.items()
    ]


def station_remarks(mainline: Mainline, stations: list[StationTable], driven: DrivenParts | None) -> list[str]:
    """Names the stations that no trip of the demand passes."""
    if driven is None:
        return []
    unpassed = []
    for station in stations:
        site = Site(station.get("position_m", 0.0), station.get("ramp"))
        edge, along_m = mainline.place_of(site)
        part = driven.get(edge.name)
        # A ramp's station moves clear of where trips begin and end.
        if part is None or (site.ramp is None and not part.first_m <= along_m <= part.last_m):
            unpassed.append(station["name"])
    if not unpassed:
        return []
    return [
        f"These stations may see no traffic, as no trip of the demand passes them: {', '.join(unpassed)}. "
        "Move them in the scenario, or choose another --from or --to."
    ]


def trip_remarks(mainline: Mainline, access: Access) -> list[str]:
    """Says what is left out at the road's ends, and where trips begin or end within it."""
    remarks = []
    start_m, end_m = access.road
    if start_m > 0 or end_m < round(mainline.length_m, 2):
        remarks.append(
            f"The road runs from {start_m:.0f} to {end_m:.0f} m of the mainline's {mainline.length_m:.0f}, "
            "because loops miscount where trips begin and end."
        )
    for kind, verbs in (("on", "begin, and vehicles appear,"), ("off", "end, and vehicles leave,")):
        if places := [f"{ramp.position_m:.0f}" for ramp in access.trip_ramps if ramp.kind == kind]:
            remarks.append(
                f"Trips {verbs} within the road at {', '.join(places)} m. "
                f"Estimators take each place for an {kind}-ramp that no station counts."
            )
    return remarks


def loop_remarks(adoption: Adoption) -> list[str]:
    """Says which loops were joined into one station, and which were left out."""
    joined = [f"  {station}: {', '.join(loops)}" for station, loops in adoption.loops_of.items() if len(loops) > 1]
    dropped = [f"  {cause}: {', '.join(loops)}" for cause, loops in adoption.dropped.items()]
    return [
        "\n".join([heading, *lines])
        for heading, lines in (
            ("Loops joined into one station (to part them, add [[stations]] to the scenario):", joined),
            ("Loops left out (--from, --to and the scenario's boundaries_m set the road):", dropped),
        )
        if lines
    ]
