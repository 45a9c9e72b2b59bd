<?xml version="1.0" encoding="UTF-8"?>
<connections>
    <connection from="s6" to="s7" fromLane="0" toLane="0"/>
    <connection from="s6" to="s7" fromLane="1" toLane="1"/>
    <connection from="on_ramp" to="s7" fromLane="0" toLane="0"/>
    <connection from="s9" to="s10" fromLane="0" toLane="0"/>
    <connection from="s9" to="s10" fromLane="1" toLane="1"/>
    <connection from="s9" to="off_ramp" fromLane="0" toLane="0"/>
    <!-- The left lane ends. -->
    <connection from="s11" to="s12" fromLane="0" toLane="0"/>
</connections>
