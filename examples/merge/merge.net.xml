<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-25T08:55:26.044993+00:00 by Eclipse SUMO netconvert 1.28.0
<netconvertConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/netconvertConfiguration.xsd">

    <input>
        <node-files value="merge.nod.xml"/>
        <edge-files value="merge.edg.xml"/>
        <connection-files value="merge.con.xml"/>
        <tllogic-files value="merge.tll.xml"/>
    </input>

    <output>
        <output-file value="merge.net.xml"/>
    </output>

    <processing>
        <offset.disable-normalization value="true"/>
    </processing>

</netconvertConfiguration>
-->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,0.00" convBoundary="-1390.00,-1890.00,3300.00,0.00" origBoundary="-1390.00,-1890.00,3300.00,0.00" projParameter="!"/>

    <edge id=":diverge_0" function="internal">
        <lane id=":diverge_0_0" index="0" speed="30.55" length="24.31" shape="1261.68,-4.80 1268.95,-5.28 1275.56,-6.41 1281.21,-7.72 1285.61,-8.75"/>
    </edge>
    <edge id=":diverge_1" function="internal">
        <lane id=":diverge_1_0" index="0" speed="33.33" length="24.32" shape="1261.68,-4.80 1286.00,-4.80"/>
        <lane id=":diverge_1_1" index="1" speed="33.33" length="24.32" shape="1261.68,-1.60 1286.00,-1.60"/>
    </edge>
    <edge id=":lane_end_0" function="internal">
        <lane id=":lane_end_0_0" index="0" speed="33.33" length="8.00" shape="2296.00,-4.80 2304.00,-4.80"/>
        <lane id=":lane_end_0_1" index="1" speed="33.33" length="8.00" shape="2296.00,-1.60 2304.00,-1.60"/>
    </edge>
    <edge id=":merge_0" function="internal">
        <lane id=":merge_0_0" index="0" speed="30.55" length="3.30" shape="2015.62,-8.32 2016.58,-8.13 2017.24,-8.04 2017.91,-8.01 2018.89,-8.00"/>
    </edge>
    <edge id=":merge_1" function="internal">
        <lane id=":merge_1_0" index="0" speed="33.33" length="3.31" shape="2015.59,-4.80 2018.89,-4.80"/>
        <lane id=":merge_1_1" index="1" speed="33.33" length="3.31" shape="2015.59,-1.60 2018.89,-1.60"/>
    </edge>
    <edge id=":meter_0" function="internal">
        <lane id=":meter_0_0" index="0" speed="20.84" length="0.52" shape="1870.33,-36.65 1870.47,-36.58 1870.57,-36.53 1870.67,-36.50 1870.82,-36.47"/>
    </edge>
    <edge id=":ramp_start_0" function="internal">
        <lane id=":ramp_start_0_0" index="0" speed="18.05" length="0.30" shape="1650.66,-161.47 1650.92,-161.32"/>
    </edge>
    <edge id=":start_0" function="internal">
        <lane id=":start_0_0" index="0" speed="33.33" length="0.10" shape="0.00,-4.80 0.00,-4.80"/>
        <lane id=":start_0_1" index="1" speed="33.33" length="0.10" shape="0.00,-1.60 0.00,-1.60"/>
    </edge>

    <edge id="approach" from="origin" to="start" priority="2">
        <lane id="approach_0" index="0" speed="33.33" length="300.00" shape="-300.00,-4.80 0.00,-4.80"/>
        <lane id="approach_1" index="1" speed="33.33" length="300.00" shape="-300.00,-1.60 0.00,-1.60"/>
    </edge>
    <edge id="between" from="diverge" to="merge" priority="2">
        <lane id="between_0" index="0" speed="33.33" length="729.59" shape="1286.00,-4.80 2015.59,-4.80"/>
        <lane id="between_1" index="1" speed="33.33" length="729.59" shape="1286.00,-1.60 2015.59,-1.60"/>
    </edge>
    <edge id="downstream" from="lane_end" to="destination" priority="2">
        <lane id="downstream_0" index="0" speed="33.33" length="996.00" shape="2304.00,-4.80 3300.00,-4.80"/>
        <lane id="downstream_1" index="1" speed="33.33" length="996.00" shape="2304.00,-1.60 3300.00,-1.60"/>
    </edge>
    <edge id="feeder" from="on_origin" to="ramp_start" priority="1">
        <lane id="feeder_0" index="0" speed="22.22" length="3497.63" shape="-1389.21,-1891.39 1650.66,-161.47"/>
    </edge>
    <edge id="merging" from="merge" to="lane_end" priority="2">
        <lane id="merging_0" index="0" speed="33.33" length="277.11" acceleration="1" shape="2018.89,-8.00 2296.00,-8.00"/>
        <lane id="merging_1" index="1" speed="33.33" length="277.11" shape="2018.89,-4.80 2296.00,-4.80"/>
        <lane id="merging_2" index="2" speed="33.33" length="277.11" shape="2018.89,-1.60 2296.00,-1.60"/>
    </edge>
    <edge id="off_ramp" from="diverge" to="off_destination" priority="1">
        <lane id="off_ramp_0" index="0" speed="27.78" length="269.31" shape="1285.61,-8.75 1549.69,-61.57"/>
    </edge>
    <edge id="on_ramp" from="meter" to="merge" priority="1">
        <lane id="on_ramp_0" index="0" speed="27.78" length="147.51" shape="1870.82,-36.47 2015.62,-8.32"/>
    </edge>
    <edge id="ramp_queue" from="ramp_start" to="meter" priority="1">
        <lane id="ramp_queue_0" index="0" speed="13.89" length="252.36" shape="1650.92,-161.32 1870.33,-36.65"/>
    </edge>
    <edge id="upstream" from="start" to="diverge" priority="2">
        <lane id="upstream_0" index="0" speed="33.33" length="1261.68" shape="0.00,-4.80 1261.68,-4.80"/>
        <lane id="upstream_1" index="1" speed="33.33" length="1261.68" shape="0.00,-1.60 1261.68,-1.60"/>
    </edge>

    <tlLogic id="meter" type="static" programID="0" offset="0">
        <phase duration="86400" state="G"/>
        <phase duration="2"  state="y"/>
        <phase duration="86400" state="r"/>
    </tlLogic>

    <junction id="destination" type="dead_end" x="3300.00" y="0.00" incLanes="downstream_0 downstream_1" intLanes="" shape="3300.00,-6.40 3300.00,0.00"/>
    <junction id="diverge" type="priority" x="1250.00" y="0.00" incLanes="upstream_0 upstream_1" intLanes=":diverge_0_0 :diverge_1_0 :diverge_1_1" shape="1286.00,0.00 1286.00,-6.40 1285.92,-7.18 1285.29,-10.32 1280.30,-9.22 1276.62,-8.26 1273.58,-7.48 1270.52,-6.90 1266.77,-6.53 1261.68,-6.40 1261.68,0.00">
        <request index="0" response="000" foes="000" cont="0"/>
        <request index="1" response="000" foes="000" cont="0"/>
        <request index="2" response="000" foes="000" cont="0"/>
    </junction>
    <junction id="lane_end" type="priority" x="2300.00" y="0.00" incLanes="merging_0 merging_1 merging_2" intLanes=":lane_end_0_0 :lane_end_0_1" shape="2304.00,0.00 2304.00,-6.40 2300.97,-7.23 2299.03,-8.77 2297.79,-9.36 2296.00,-9.60 2296.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="merge" type="priority" x="2050.00" y="0.00" incLanes="on_ramp_0 between_0 between_1" intLanes=":merge_0_0 :merge_1_0 :merge_1_1" shape="2018.89,0.00 2018.89,-9.60 2017.79,-9.61 2017.40,-9.64 2017.01,-9.69 2016.55,-9.77 2015.92,-9.89 2015.31,-6.75 2015.59,-6.40 2015.59,0.00">
        <request index="0" response="000" foes="000" cont="0"/>
        <request index="1" response="000" foes="000" cont="0"/>
        <request index="2" response="000" foes="000" cont="0"/>
    </junction>
    <junction id="meter" type="traffic_light" x="1870.00" y="-35.00" incLanes="ramp_queue_0" intLanes=":meter_0_0" shape="1870.51,-34.90 1871.13,-38.04 1869.54,-35.26 1869.88,-35.07 1870.01,-35.02 1870.14,-34.98 1870.30,-34.94">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="off_destination" type="dead_end" x="1550.00" y="-60.00" incLanes="off_ramp_0" intLanes="" shape="1549.37,-63.14 1550.00,-60.00"/>
    <junction id="on_origin" type="dead_end" x="-1390.00" y="-1890.00" incLanes="" intLanes="" shape="-1390.00,-1890.00 -1388.42,-1892.78"/>
    <junction id="origin" type="dead_end" x="-300.00" y="0.00" incLanes="" intLanes="" shape="-300.00,0.00 -300.00,-6.40"/>
    <junction id="ramp_start" type="priority" x="1650.00" y="-160.00" incLanes="feeder_0" intLanes=":ramp_start_0_0" shape="1650.13,-159.93 1651.71,-162.71 1651.45,-162.86 1649.87,-160.07">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="start" type="priority" x="0.00" y="0.00" incLanes="approach_0 approach_1" intLanes=":start_0_0 :start_0_1" shape="0.00,0.00 0.00,-6.40 0.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>

    <connection from="approach" to="upstream" fromLane="0" toLane="0" via=":start_0_0" dir="s" state="M"/>
    <connection from="approach" to="upstream" fromLane="1" toLane="1" via=":start_0_1" dir="s" state="M"/>
    <connection from="between" to="merging" fromLane="0" toLane="1" via=":merge_1_0" dir="s" state="M"/>
    <connection from="between" to="merging" fromLane="1" toLane="2" via=":merge_1_1" dir="s" state="M"/>
    <connection from="feeder" to="ramp_queue" fromLane="0" toLane="0" via=":ramp_start_0_0" dir="s" state="M"/>
    <connection from="merging" to="downstream" fromLane="1" toLane="0" via=":lane_end_0_0" dir="s" state="M"/>
    <connection from="merging" to="downstream" fromLane="2" toLane="1" via=":lane_end_0_1" dir="s" state="M"/>
    <connection from="on_ramp" to="merging" fromLane="0" toLane="0" via=":merge_0_0" dir="s" state="M"/>
    <connection from="ramp_queue" to="on_ramp" fromLane="0" toLane="0" via=":meter_0_0" tl="meter" linkIndex="0" dir="s" state="O"/>
    <connection from="upstream" to="off_ramp" fromLane="0" toLane="0" via=":diverge_0_0" dir="R" state="M"/>
    <connection from="upstream" to="between" fromLane="0" toLane="0" via=":diverge_1_0" dir="s" state="M"/>
    <connection from="upstream" to="between" fromLane="1" toLane="1" via=":diverge_1_1" dir="s" state="M"/>

    <connection from=":diverge_0" to="off_ramp" fromLane="0" toLane="0" dir="R" state="M"/>
    <connection from=":diverge_1" to="between" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":diverge_1" to="between" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":lane_end_0" to="downstream" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":lane_end_0" to="downstream" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":merge_0" to="merging" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":merge_1" to="merging" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":merge_1" to="merging" fromLane="1" toLane="2" dir="s" state="M"/>
    <connection from=":meter_0" to="on_ramp" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":ramp_start_0" to="ramp_queue" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":start_0" to="upstream" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":start_0" to="upstream" fromLane="1" toLane="1" dir="s" state="M"/>

</net>
