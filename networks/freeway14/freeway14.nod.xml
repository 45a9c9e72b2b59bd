<?xml version="1.0" encoding="UTF-8"?>
<!-- x is the position along the corridor. The ramps' junctions lie just inside segments 7 and 9. -->
<nodes>
    <node id="origin" x="-500" y="0"/>
    <node id="n0" x="0" y="0"/>
    <node id="n1" x="500" y="0"/>
    <node id="n2" x="1000" y="0"/>
    <node id="n3" x="1500" y="0"/>
    <node id="n4" x="2000" y="0"/>
    <node id="n5" x="2500" y="0"/>
    <node id="n6" x="3047" y="0" type="zipper"/>
    <node id="n7" x="3500" y="0"/>
    <node id="n8" x="4000" y="0"/>
    <node id="n9" x="4453" y="0"/>
    <node id="n10" x="5000" y="0"/>
    <node id="n11" x="5496" y="0"/>
    <node id="n12" x="6000" y="0"/>
    <node id="n13" x="6500" y="0"/>
    <node id="n14" x="7000" y="0"/>
    <node id="destination" x="7500" y="0"/>
    <node id="on_origin" x="2647" y="-60"/>
    <node id="off_destination" x="4853" y="-60"/>
</nodes>
