<?xml version="1.0" encoding="UTF-8"?>
<nodes>
    <node id="origin" x="-300" y="0"/>
    <node id="start" x="0" y="0"/>
    <node id="diverge" x="1250" y="0"/>
    <node id="merge" x="2050" y="0"/>
    <node id="lane_end" x="2300" y="0"/>
    <node id="destination" x="3300" y="0"/>
    <node id="off_destination" x="1550" y="-60"/>
    <node id="on_origin" x="-1390" y="-1890"/>
    <node id="ramp_start" x="1650" y="-160"/>
    <node id="meter" x="1870" y="-35" type="traffic_light"/>
</nodes>
