<?xml version="1.0" encoding="UTF-8"?>
<model version="6.0.0" name="hall">
  <point name="P1" positionX="0" positionY="0" vehicleOrientationAngle="90.0" type="PARK_POSITION"/>
  <point name="P2" positionX="4000" positionY="0" vehicleOrientationAngle="NaN" type="HALT_POSITION"/>
  <point name="P3" positionX="4000" positionY="3000" vehicleOrientationAngle="NaN" type="HALT_POSITION"/>
  <path name="bow" sourcePoint="P1" destinationPoint="P2" length="1" maxVelocity="1000" maxReverseVelocity="250" locked="false">
    <pathLayout connectionType="BEZIER">
      <controlPoint x="0" y="-40"/>
      <controlPoint x="80" y="-40"/>
    </pathLayout>
  </path>
  <path name="back" sourcePoint="P2" destinationPoint="P3" maxVelocity="0" maxReverseVelocity="500" locked="false"/>
  <path name="shut" sourcePoint="P1" destinationPoint="P3" maxVelocity="1000" maxReverseVelocity="1000" locked="true"/>
  <location name="Press" positionX="5000" positionY="3000">
    <link point="P3"/>
  </location>
  <block name="narrow" type="SINGLE_VEHICLE_ONLY">
    <member name="back"/>
    <member name="Press"/>
  </block>
  <visualLayout name="view" scaleX="50.0" scaleY="50.0"/>
</model>
