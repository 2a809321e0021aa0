<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>GBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="pixel">
   <node id="A"><coordinates><x>10</x><y>20</y></coordinates></node>
   <node id="B"><coordinates><x>30</x><y>20</y></coordinates></node>
   <node id="C"><coordinates><x>50</x><y>20</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1"><source>A</source><target>B</target>
    <preInstalledModule><capacity>1.0</capacity><cost>0</cost></preInstalledModule></link>
   <link id="L2"><source>B</source><target>C</target>
    <preInstalledModule><capacity>2.5</capacity><cost>0</cost></preInstalledModule></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>A</source><target>C</target><demandValue> 7.0 </demandValue></demand>
  <demand id="D2"><source>B</source><target>A</target><demandValue>0.5</demandValue></demand>
 </demands>
</network>
