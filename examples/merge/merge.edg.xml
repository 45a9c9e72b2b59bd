<?xml version="1.0" encoding="UTF-8"?>
<edges>
    <edge id="approach" from="origin" to="start" numLanes="2" speed="33.33" priority="2"/>
    <edge id="upstream" from="start" to="diverge" numLanes="2" speed="33.33" priority="2"/>
    <edge id="between" from="diverge" to="merge" numLanes="2" speed="33.33" priority="2"/>
    <edge id="merging" from="merge" to="lane_end" numLanes="3" speed="33.33" priority="2">
        <lane index="0" acceleration="true"/>
    </edge>
    <edge id="downstream" from="lane_end" to="destination" numLanes="2" speed="33.33" priority="2"/>
    <edge id="off_ramp" from="diverge" to="off_destination" numLanes="1" speed="27.78" priority="1"/>
    <!-- Long enough to hold the queue of the meter, so that nobody waits outside the network. -->
    <edge id="feeder" from="on_origin" to="ramp_start" numLanes="1" speed="22.22" priority="1"/>
    <edge id="ramp_queue" from="ramp_start" to="meter" numLanes="1" speed="13.89" priority="1"/>
    <edge id="on_ramp" from="meter" to="merge" numLanes="1" speed="27.78" priority="1"/>
</edges>
