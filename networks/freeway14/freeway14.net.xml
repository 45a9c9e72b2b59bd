<?xml version="1.0" encoding="UTF-8"?>


<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,0.00" convBoundary="-500.00,-60.00,7500.00,0.00" origBoundary="-500.00,-60.00,7500.00,0.00" projParameter="!"/>

    <edge id=":n0_0" function="internal">
        <lane id=":n0_0_0" index="0" speed="33.33" length="0.10" shape="0.00,-4.80 0.00,-4.80"/>
        <lane id=":n0_0_1" index="1" speed="33.33" length="0.10" shape="0.00,-1.60 0.00,-1.60"/>
    </edge>
    <edge id=":n1_0" function="internal">
        <lane id=":n1_0_0" index="0" speed="33.33" length="0.10" shape="500.00,-4.80 500.00,-4.80"/>
        <lane id=":n1_0_1" index="1" speed="33.33" length="0.10" shape="500.00,-1.60 500.00,-1.60"/>
    </edge>
    <edge id=":n10_0" function="internal">
        <lane id=":n10_0_0" index="0" speed="33.33" length="0.10" shape="5000.00,-4.80 5000.00,-4.80"/>
        <lane id=":n10_0_1" index="1" speed="33.33" length="0.10" shape="5000.00,-1.60 5000.00,-1.60"/>
    </edge>
    <edge id=":n11_0" function="internal">
        <lane id=":n11_0_0" index="0" speed="33.33" length="8.81" shape="5492.00,-4.80 5494.46,-4.30 5496.00,-3.20 5497.54,-2.10 5500.00,-1.60"/>
    </edge>
    <edge id=":n12_0" function="internal">
        <lane id=":n12_0_0" index="0" speed="33.33" length="0.10" shape="6000.00,-1.60 6000.00,-1.60"/>
    </edge>
    <edge id=":n13_0" function="internal">
        <lane id=":n13_0_0" index="0" speed="33.33" length="0.10" shape="6500.00,-1.60 6500.00,-1.60"/>
    </edge>
    <edge id=":n14_0" function="internal">
        <lane id=":n14_0_0" index="0" speed="33.33" length="0.10" shape="7000.00,-1.60 7000.00,-1.60"/>
    </edge>
    <edge id=":n2_0" function="internal">
        <lane id=":n2_0_0" index="0" speed="33.33" length="0.10" shape="1000.00,-4.80 1000.00,-4.80"/>
        <lane id=":n2_0_1" index="1" speed="33.33" length="0.10" shape="1000.00,-1.60 1000.00,-1.60"/>
    </edge>
    <edge id=":n3_0" function="internal">
        <lane id=":n3_0_0" index="0" speed="33.33" length="0.10" shape="1500.00,-4.80 1500.00,-4.80"/>
        <lane id=":n3_0_1" index="1" speed="33.33" length="0.10" shape="1500.00,-1.60 1500.00,-1.60"/>
    </edge>
    <edge id=":n4_0" function="internal">
        <lane id=":n4_0_0" index="0" speed="33.33" length="0.10" shape="2000.00,-4.80 2000.00,-4.80"/>
        <lane id=":n4_0_1" index="1" speed="33.33" length="0.10" shape="2000.00,-1.60 2000.00,-1.60"/>
    </edge>
    <edge id=":n5_0" function="internal">
        <lane id=":n5_0_0" index="0" speed="33.33" length="0.10" shape="2500.00,-4.80 2500.00,-4.80"/>
        <lane id=":n5_0_1" index="1" speed="33.33" length="0.10" shape="2500.00,-1.60 2500.00,-1.60"/>
    </edge>
    <edge id=":n6_0" function="internal">
        <lane id=":n6_0_0" index="0" speed="27.77" length="29.56" shape="3000.61,-8.58 3005.87,-7.67 3013.36,-6.41 3021.81,-5.29 3029.91,-4.80"/>
    </edge>
    <edge id=":n6_1" function="internal">
        <lane id=":n6_1_0" index="0" speed="33.33" length="29.57" shape="3000.33,-4.80 3029.91,-4.80"/>
        <lane id=":n6_1_1" index="1" speed="33.33" length="29.57" shape="3000.33,-1.60 3029.91,-1.60"/>
    </edge>
    <edge id=":n7_0" function="internal">
        <lane id=":n7_0_0" index="0" speed="33.33" length="0.10" shape="3500.00,-4.80 3500.00,-4.80"/>
        <lane id=":n7_0_1" index="1" speed="33.33" length="0.10" shape="3500.00,-1.60 3500.00,-1.60"/>
    </edge>
    <edge id=":n8_0" function="internal">
        <lane id=":n8_0_0" index="0" speed="33.33" length="0.10" shape="4000.00,-4.80 4000.00,-4.80"/>
        <lane id=":n8_0_1" index="1" speed="33.33" length="0.10" shape="4000.00,-1.60 4000.00,-1.60"/>
    </edge>
    <edge id=":n9_0" function="internal">
        <lane id=":n9_0_0" index="0" speed="27.77" length="29.56" shape="4470.09,-4.80 4478.19,-5.29 4486.64,-6.41 4494.13,-7.67 4499.39,-8.58"/>
    </edge>
    <edge id=":n9_1" function="internal">
        <lane id=":n9_1_0" index="0" speed="33.33" length="29.57" shape="4470.09,-4.80 4499.67,-4.80"/>
        <lane id=":n9_1_1" index="1" speed="33.33" length="29.57" shape="4470.09,-1.60 4499.67,-1.60"/>
    </edge>

    <edge id="approach" from="origin" to="n0" priority="2">
        <lane id="approach_0" index="0" speed="33.33" length="500.00" shape="-500.00,-4.80 0.00,-4.80"/>
        <lane id="approach_1" index="1" speed="33.33" length="500.00" shape="-500.00,-1.60 0.00,-1.60"/>
    </edge>
    <edge id="exit" from="n14" to="destination" priority="2">
        <lane id="exit_0" index="0" speed="33.33" length="500.00" shape="7000.00,-1.60 7500.00,-1.60"/>
    </edge>
    <edge id="off_ramp" from="n9" to="off_destination" priority="1">
        <lane id="off_ramp_0" index="0" speed="22.22" length="357.33" shape="4499.39,-8.58 4852.76,-61.58"/>
    </edge>
    <edge id="on_ramp" from="on_origin" to="n6" priority="1">
        <lane id="on_ramp_0" index="0" speed="22.22" length="357.33" shape="2647.24,-61.58 3000.61,-8.58"/>
    </edge>
    <edge id="s1" from="n0" to="n1" priority="2">
        <lane id="s1_0" index="0" speed="33.33" length="500.00" shape="0.00,-4.80 500.00,-4.80"/>
        <lane id="s1_1" index="1" speed="33.33" length="500.00" shape="0.00,-1.60 500.00,-1.60"/>
    </edge>
    <edge id="s10" from="n9" to="n10" priority="2">
        <lane id="s10_0" index="0" speed="33.33" length="500.33" shape="4499.67,-4.80 5000.00,-4.80"/>
        <lane id="s10_1" index="1" speed="33.33" length="500.33" shape="4499.67,-1.60 5000.00,-1.60"/>
    </edge>
    <edge id="s11" from="n10" to="n11" priority="2">
        <lane id="s11_0" index="0" speed="33.33" length="492.00" shape="5000.00,-4.80 5492.00,-4.80"/>
        <lane id="s11_1" index="1" speed="33.33" length="492.00" shape="5000.00,-1.60 5492.00,-1.60"/>
    </edge>
    <edge id="s12" from="n11" to="n12" priority="2">
        <lane id="s12_0" index="0" speed="33.33" length="500.00" shape="5500.00,-1.60 6000.00,-1.60"/>
    </edge>
    <edge id="s13" from="n12" to="n13" priority="2">
        <lane id="s13_0" index="0" speed="33.33" length="500.00" shape="6000.00,-1.60 6500.00,-1.60"/>
    </edge>
    <edge id="s14" from="n13" to="n14" priority="2">
        <lane id="s14_0" index="0" speed="33.33" length="500.00" shape="6500.00,-1.60 7000.00,-1.60"/>
    </edge>
    <edge id="s2" from="n1" to="n2" priority="2">
        <lane id="s2_0" index="0" speed="33.33" length="500.00" shape="500.00,-4.80 1000.00,-4.80"/>
        <lane id="s2_1" index="1" speed="33.33" length="500.00" shape="500.00,-1.60 1000.00,-1.60"/>
    </edge>
    <edge id="s3" from="n2" to="n3" priority="2">
        <lane id="s3_0" index="0" speed="33.33" length="500.00" shape="1000.00,-4.80 1500.00,-4.80"/>
        <lane id="s3_1" index="1" speed="33.33" length="500.00" shape="1000.00,-1.60 1500.00,-1.60"/>
    </edge>
    <edge id="s4" from="n3" to="n4" priority="2">
        <lane id="s4_0" index="0" speed="33.33" length="500.00" shape="1500.00,-4.80 2000.00,-4.80"/>
        <lane id="s4_1" index="1" speed="33.33" length="500.00" shape="1500.00,-1.60 2000.00,-1.60"/>
    </edge>
    <edge id="s5" from="n4" to="n5" priority="2">
        <lane id="s5_0" index="0" speed="33.33" length="500.00" shape="2000.00,-4.80 2500.00,-4.80"/>
        <lane id="s5_1" index="1" speed="33.33" length="500.00" shape="2000.00,-1.60 2500.00,-1.60"/>
    </edge>
    <edge id="s6" from="n5" to="n6" priority="2">
        <lane id="s6_0" index="0" speed="33.33" length="500.33" shape="2500.00,-4.80 3000.33,-4.80"/>
        <lane id="s6_1" index="1" speed="33.33" length="500.33" shape="2500.00,-1.60 3000.33,-1.60"/>
    </edge>
    <edge id="s7" from="n6" to="n7" priority="2">
        <lane id="s7_0" index="0" speed="33.33" length="470.09" shape="3029.91,-4.80 3500.00,-4.80"/>
        <lane id="s7_1" index="1" speed="33.33" length="470.09" shape="3029.91,-1.60 3500.00,-1.60"/>
    </edge>
    <edge id="s8" from="n7" to="n8" priority="2">
        <lane id="s8_0" index="0" speed="33.33" length="500.00" shape="3500.00,-4.80 4000.00,-4.80"/>
        <lane id="s8_1" index="1" speed="33.33" length="500.00" shape="3500.00,-1.60 4000.00,-1.60"/>
    </edge>
    <edge id="s9" from="n8" to="n9" priority="2">
        <lane id="s9_0" index="0" speed="33.33" length="470.09" shape="4000.00,-4.80 4470.09,-4.80"/>
        <lane id="s9_1" index="1" speed="33.33" length="470.09" shape="4000.00,-1.60 4470.09,-1.60"/>
    </edge>

    <junction id="destination" type="dead_end" x="7500.00" y="0.00" incLanes="exit_0" intLanes="" shape="7500.00,-3.20 7500.00,0.00"/>
    <junction id="n0" type="priority" x="0.00" y="0.00" incLanes="approach_0 approach_1" intLanes=":n0_0_0 :n0_0_1" shape="0.00,0.00 0.00,-6.40 0.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="n1" type="priority" x="500.00" y="0.00" incLanes="s1_0 s1_1" intLanes=":n1_0_0 :n1_0_1" shape="500.00,0.00 500.00,-6.40 500.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="n10" type="priority" x="5000.00" y="0.00" incLanes="s10_0 s10_1" intLanes=":n10_0_0 :n10_0_1" shape="5000.00,0.00 5000.00,-6.40 5000.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="n11" type="priority" x="5496.00" y="0.00" incLanes="s11_0 s11_1" intLanes=":n11_0_0" shape="5500.00,0.00 5500.00,-3.20 5496.97,-4.03 5495.03,-5.57 5493.79,-6.16 5492.00,-6.40 5492.00,0.00">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="n12" type="priority" x="6000.00" y="0.00" incLanes="s12_0" intLanes=":n12_0_0" shape="6000.00,0.00 6000.00,-3.20 6000.00,0.00">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="n13" type="priority" x="6500.00" y="0.00" incLanes="s13_0" intLanes=":n13_0_0" shape="6500.00,0.00 6500.00,-3.20 6500.00,0.00">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="n14" type="priority" x="7000.00" y="0.00" incLanes="s14_0" intLanes=":n14_0_0" shape="7000.00,0.00 7000.00,-3.20 7000.00,0.00">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="n2" type="priority" x="1000.00" y="0.00" incLanes="s2_0 s2_1" intLanes=":n2_0_0 :n2_0_1" shape="1000.00,0.00 1000.00,-6.40 1000.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="n3" type="priority" x="1500.00" y="0.00" incLanes="s3_0 s3_1" intLanes=":n3_0_0 :n3_0_1" shape="1500.00,0.00 1500.00,-6.40 1500.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="n4" type="priority" x="2000.00" y="0.00" incLanes="s4_0 s4_1" intLanes=":n4_0_0 :n4_0_1" shape="2000.00,0.00 2000.00,-6.40 2000.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="n5" type="priority" x="2500.00" y="0.00" incLanes="s5_0 s5_1" intLanes=":n5_0_0 :n5_0_1" shape="2500.00,0.00 2500.00,-6.40 2500.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="n6" type="zipper" x="3047.00" y="0.00" incLanes="on_ramp_0 s6_0 s6_1" intLanes=":n6_0_0 :n6_1_0 :n6_1_1" shape="3029.91,0.00 3029.91,-6.40 3023.67,-6.53 3019.08,-6.89 3015.32,-7.46 3011.57,-8.22 3007.02,-9.13 3000.85,-10.16 3000.38,-6.99 3000.33,-6.40 3000.33,0.00">
        <request index="0" response="010" foes="010" cont="0"/>
        <request index="1" response="001" foes="001" cont="0"/>
        <request index="2" response="000" foes="000" cont="0"/>
    </junction>
    <junction id="n7" type="priority" x="3500.00" y="0.00" incLanes="s7_0 s7_1" intLanes=":n7_0_0 :n7_0_1" shape="3500.00,0.00 3500.00,-6.40 3500.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="n8" type="priority" x="4000.00" y="0.00" incLanes="s8_0 s8_1" intLanes=":n8_0_0 :n8_0_1" shape="4000.00,0.00 4000.00,-6.40 4000.00,0.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="n9" type="priority" x="4453.00" y="0.00" incLanes="s9_0 s9_1" intLanes=":n9_0_0 :n9_1_0 :n9_1_1" shape="4499.67,0.00 4499.67,-6.40 4499.62,-6.99 4499.15,-10.16 4492.98,-9.13 4488.43,-8.22 4484.68,-7.46 4480.92,-6.89 4476.33,-6.53 4470.09,-6.40 4470.09,0.00">
        <request index="0" response="000" foes="000" cont="0"/>
        <request index="1" response="000" foes="000" cont="0"/>
        <request index="2" response="000" foes="000" cont="0"/>
    </junction>
    <junction id="off_destination" type="dead_end" x="4853.00" y="-60.00" incLanes="off_ramp_0" intLanes="" shape="4852.53,-63.16 4853.00,-60.00"/>
    <junction id="on_origin" type="dead_end" x="2647.00" y="-60.00" incLanes="" intLanes="" shape="2647.00,-60.00 2647.47,-63.16"/>
    <junction id="origin" type="dead_end" x="-500.00" y="0.00" incLanes="" intLanes="" shape="-500.00,0.00 -500.00,-6.40"/>

    <connection from="approach" to="s1" fromLane="0" toLane="0" via=":n0_0_0" dir="s" state="M"/>
    <connection from="approach" to="s1" fromLane="1" toLane="1" via=":n0_0_1" dir="s" state="M"/>
    <connection from="on_ramp" to="s7" fromLane="0" toLane="0" via=":n6_0_0" dir="s" state="Z"/>
    <connection from="s1" to="s2" fromLane="0" toLane="0" via=":n1_0_0" dir="s" state="M"/>
    <connection from="s1" to="s2" fromLane="1" toLane="1" via=":n1_0_1" dir="s" state="M"/>
    <connection from="s10" to="s11" fromLane="0" toLane="0" via=":n10_0_0" dir="s" state="M"/>
    <connection from="s10" to="s11" fromLane="1" toLane="1" via=":n10_0_1" dir="s" state="M"/>
    <connection from="s11" to="s12" fromLane="0" toLane="0" via=":n11_0_0" dir="s" state="M"/>
    <connection from="s12" to="s13" fromLane="0" toLane="0" via=":n12_0_0" dir="s" state="M"/>
    <connection from="s13" to="s14" fromLane="0" toLane="0" via=":n13_0_0" dir="s" state="M"/>
    <connection from="s14" to="exit" fromLane="0" toLane="0" via=":n14_0_0" dir="s" state="M"/>
    <connection from="s2" to="s3" fromLane="0" toLane="0" via=":n2_0_0" dir="s" state="M"/>
    <connection from="s2" to="s3" fromLane="1" toLane="1" via=":n2_0_1" dir="s" state="M"/>
    <connection from="s3" to="s4" fromLane="0" toLane="0" via=":n3_0_0" dir="s" state="M"/>
    <connection from="s3" to="s4" fromLane="1" toLane="1" via=":n3_0_1" dir="s" state="M"/>
    <connection from="s4" to="s5" fromLane="0" toLane="0" via=":n4_0_0" dir="s" state="M"/>
    <connection from="s4" to="s5" fromLane="1" toLane="1" via=":n4_0_1" dir="s" state="M"/>
    <connection from="s5" to="s6" fromLane="0" toLane="0" via=":n5_0_0" dir="s" state="M"/>
    <connection from="s5" to="s6" fromLane="1" toLane="1" via=":n5_0_1" dir="s" state="M"/>
    <connection from="s6" to="s7" fromLane="0" toLane="0" via=":n6_1_0" dir="s" state="Z"/>
    <connection from="s6" to="s7" fromLane="1" toLane="1" via=":n6_1_1" dir="s" state="M"/>
    <connection from="s7" to="s8" fromLane="0" toLane="0" via=":n7_0_0" dir="s" state="M"/>
    <connection from="s7" to="s8" fromLane="1" toLane="1" via=":n7_0_1" dir="s" state="M"/>
    <connection from="s8" to="s9" fromLane="0" toLane="0" via=":n8_0_0" dir="s" state="M"/>
    <connection from="s8" to="s9" fromLane="1" toLane="1" via=":n8_0_1" dir="s" state="M"/>
    <connection from="s9" to="off_ramp" fromLane="0" toLane="0" via=":n9_0_0" dir="R" state="M"/>
    <connection from="s9" to="s10" fromLane="0" toLane="0" via=":n9_1_0" dir="s" state="M"/>
    <connection from="s9" to="s10" fromLane="1" toLane="1" via=":n9_1_1" dir="s" state="M"/>

    <connection from=":n0_0" to="s1" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n0_0" to="s1" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":n1_0" to="s2" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n1_0" to="s2" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":n10_0" to="s11" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n10_0" to="s11" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":n11_0" to="s12" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n12_0" to="s13" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n13_0" to="s14" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n14_0" to="exit" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n2_0" to="s3" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n2_0" to="s3" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":n3_0" to="s4" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n3_0" to="s4" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":n4_0" to="s5" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n4_0" to="s5" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":n5_0" to="s6" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n5_0" to="s6" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":n6_0" to="s7" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n6_1" to="s7" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n6_1" to="s7" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":n7_0" to="s8" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n7_0" to="s8" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":n8_0" to="s9" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n8_0" to="s9" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":n9_0" to="off_ramp" fromLane="0" toLane="0" dir="R" state="M"/>
    <connection from=":n9_1" to="s10" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":n9_1" to="s10" fromLane="1" toLane="1" dir="s" state="M"/>

</net>
