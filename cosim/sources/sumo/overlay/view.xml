<?xml version="1.0" encoding="UTF-8"?>
<!-- The overlay switches between the two schemes. They differ in the size of vehicles, which from afar are enlarged. -->
<viewsettings>
    <scheme name="cosim near">
        <background backgroundColor="white"/>
        <edges laneEdgeMode="0" showLinkDecals="0" showLinkRules="0" minSize="0">
            <colorScheme name="uniform"><entry name="road" color="190,195,200"/></colorScheme>
        </edges>
        <junctions junctionMode="0">
            <colorScheme name="uniform"><entry name="" color="190,195,200"/></colorScheme>
        </junctions>
        <vehicles vehicleMode="1" vehicleQuality="1" showBlinker="0" vehicle_minSize="0">
            <colorScheme name="uniform"><entry name="" color="28,34,40"/></colorScheme>
        </vehicles>
        <pois poi_minSize="0" poiTextParam="text" poiText_show="1" poiText_size="50" poiText_color="28,34,40"
              poiType_show="1" poiType_size="62" poiType_color="black"/>
        <polys poly_minSize="0" polyType_show="1" polyType_size="50" polyType_color="white"/>
    </scheme>
    <scheme name="cosim far">
        <background backgroundColor="white"/>
        <edges laneEdgeMode="0" showLinkDecals="0" showLinkRules="0" minSize="0">
            <colorScheme name="uniform"><entry name="road" color="190,195,200"/></colorScheme>
        </edges>
        <junctions junctionMode="0">
            <colorScheme name="uniform"><entry name="" color="190,195,200"/></colorScheme>
        </junctions>
        <vehicles vehicleMode="1" vehicleQuality="1" showBlinker="0" vehicle_minSize="0"
                  vehicle_constantSize="1" vehicle_exaggeration="0.17">
            <colorScheme name="uniform"><entry name="" color="28,34,40"/></colorScheme>
        </vehicles>
        <pois poi_minSize="0" poiTextParam="text" poiText_show="1" poiText_size="50" poiText_color="28,34,40"
              poiType_show="1" poiType_size="62" poiType_color="black"/>
        <polys poly_minSize="0" polyType_show="1" polyType_size="50" polyType_color="white"/>
    </scheme>
</viewsettings>
