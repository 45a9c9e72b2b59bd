<?xml version="1.0" encoding="UTF-8"?>
<edges>
    <edge id="approach" from="origin" to="n0" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s1" from="n0" to="n1" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s2" from="n1" to="n2" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s3" from="n2" to="n3" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s4" from="n3" to="n4" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s5" from="n4" to="n5" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s6" from="n5" to="n6" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s7" from="n6" to="n7" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s8" from="n7" to="n8" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s9" from="n8" to="n9" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s10" from="n9" to="n10" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s11" from="n10" to="n11" numLanes="2" speed="33.33" priority="2"/>
    <edge id="s12" from="n11" to="n12" numLanes="1" speed="33.33" priority="2"/>
    <edge id="s13" from="n12" to="n13" numLanes="1" speed="33.33" priority="2"/>
    <edge id="s14" from="n13" to="n14" numLanes="1" speed="33.33" priority="2"/>
    <edge id="exit" from="n14" to="destination" numLanes="1" speed="33.33" priority="2"/>
    <edge id="on_ramp" from="on_origin" to="n6" numLanes="1" speed="22.22" priority="1"/>
    <edge id="off_ramp" from="n9" to="off_destination" numLanes="1" speed="22.22" priority="1"/>
</edges>
